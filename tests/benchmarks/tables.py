"""`ncpoly nearest` from CSV to CSV: rows a second, and peak memory at two sizes."""

import subprocess
import sys
import tempfile
from pathlib import Path

import numpy as np
import pyarrow as pa
from pyarrow import csv

from tests.benchmarks.timing import race, table
from tests.support import ROOT

MESH, SCAN = ROOT / "meshes/bracket.stl", ROOT / "meshes/bracket_scan.csv"
SIZES, BLOCK = (1_000_000, 4_000_000), 250_000
# A child's peak starts at its parent's size, so the parent is a small process of its own.
PEAK = """import resource, subprocess, sys
subprocess.run(sys.argv[1:], check=True, stdout=subprocess.DEVNULL)
print(resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss / (1e6 if sys.platform == "darwin" else 1e6 / 1024))"""


def write_scan(path, count):
    """The bracket's scan again and again with fresh noise, to six decimals."""
    scan, rng = np.loadtxt(SCAN, delimiter=",", skiprows=1), np.random.default_rng(0)
    with csv.CSVWriter(path, pa.schema(dict.fromkeys("xyz", pa.float64()))) as writer:
        for _ in range(count // BLOCK):
            points = (rng.choice(scan, BLOCK) + rng.normal(0, 0.2, (BLOCK, 3))).round(6)
            writer.write(pa.table(list(points.T), list("xyz")))


def run(points, output):
    """The seconds and the peak megabytes of the whole command."""
    command, peaks = [sys.executable, "-m", "ncpoly", "nearest", MESH, points, "--signed", "-o", output], []
    times = race(
        {"run": lambda: peaks.append(float(subprocess.check_output([sys.executable, "-c", PEAK, *command])))}, 1
    )
    return times["run"], peaks[0]


def main():
    rows = []
    with tempfile.TemporaryDirectory() as folder:
        points, output = Path(folder, "scan.csv"), Path(folder, "out.csv")
        start_up = min(run(SCAN, output)[0] for _ in range(2))
        for count in SIZES:
            write_scan(points, count)
            seconds, peak = run(points, output)
            rows.append({
                "Rows": count, "Seconds": seconds, "Rows a second": count / seconds,
                "Less start-up": count / (seconds - start_up), "Peak MB": peak,
            })  # fmt: skip
    table(f"ncpoly nearest --signed on the bracket, CSV to CSV; start-up takes {start_up:.2f} s", rows)
