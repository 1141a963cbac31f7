"""What the benchmarks share: a fair stopwatch, the inputs, and tables."""

import gc
import os
import platform
import sys
import time
from functools import cache
from importlib import import_module, metadata
from pathlib import Path

import numpy as np
import trimesh

from ncpoly.batch.threads import worker_count
from tests.support import SHARED

THREADS = worker_count(None)  # The peers use every core, so we do too.
MESHES = ["featuretype.STL", "spot.obj", "fandisk.obj", "stanford-bunny.obj", "counterXP.3MF"]
AVX2 = {"NUMBA_CPU_NAME": "haswell", "NUMBA_CPU_FEATURES": "+avx2,+fma,+bmi,+bmi2,+lzcnt,+popcnt"}

SINGLE_CALL = "ncpoly, single call"


def describe_machine():
    cpuinfo = Path("/proc/cpuinfo")
    lines = cpuinfo.read_text().splitlines() if cpuinfo.exists() else []
    processor = next((line.split(": ")[1] for line in lines if line.startswith("model name")), platform.processor())
    target = os.environ.get("NUMBA_CPU_NAME", "this processor")
    versions = f"Python {platform.python_version()}, Numba {metadata.version('numba')}"
    return f"{processor}, {THREADS} threads; {versions} for {target}"


@cache
def peer(name):
    """The module, or None after saying that it is skipped."""
    try:
        return import_module(name)
    except (ImportError, OSError) as error:
        print(f"Skipping {name}: {error}")
        return None


class Times(dict):
    """Seconds by name, with what each function returned."""

    answers: dict


def race(runs, rounds=5):
    """The best time of each function. They take turns, so that a noisy machine is the same for all."""
    best = Times.fromkeys(runs, np.inf)
    best.answers = {}
    for _ in range(rounds):
        for name, run in runs.items():
            best.answers.pop(name, None)  # Freed off the clock.
            gc.collect()
            start = time.perf_counter()
            best.answers[name] = run()
            best[name] = min(best[name], time.perf_counter() - start)
    return best


def difference(ours, *others):
    """The largest difference from our numbers, or how many of our yes-or-no answers another contradicts."""
    ours = np.asarray(ours)
    if not others:
        return ""
    if ours.dtype == bool:
        return f"{max(np.sum(ours != other) for other in others)} of {ours.size:,}"
    return f"{np.max([np.abs(ours - other).max() for other in others]):.0e}"


def with_ratio(times, count, **first):
    """A row in microseconds, with the fastest peer's time over ours, and how far the answers differ."""
    each = {name: 1e6 * seconds / count for name, seconds in times.items()}
    ours = [time for name, time in each.items() if name.startswith("ncpoly")]
    theirs = [time for name, time in each.items() if not name.startswith("ncpoly")]
    fastest = min(theirs, default=np.nan)
    ratios = {"Speed-up": fastest / ours[0]}
    if SINGLE_CALL in each:
        ratios = {"Speed-up, single call": fastest / each[SINGLE_CALL], "Speed-up, batched": fastest / each["ncpoly"]}
        each = {SINGLE_CALL: each.pop(SINGLE_CALL), "ncpoly, batched": each.pop("ncpoly"), **each}
    return {**first, **each, **ratios, "Largest difference in answers": difference(*times.answers.values())}


def least(bounds, improve):
    """Branch and bound for a peer: `improve(number, best)` in the order of the lower bounds, until none can win."""
    best = np.inf
    for number in np.argsort(bounds):
        if bounds[number] >= best:
            break
        best = min(best, improve(number, best))
    return best


def data(name):
    if not (SHARED / "data" / name).exists():
        sys.exit(f"The benchmark reads ../shared/data/{name}, which is absent.")
    return SHARED / "data" / name


@cache
def unit_mesh(name):
    """Centred, with a diagonal of 1."""
    mesh = trimesh.load_mesh(data(f"meshes/{name}"))
    return trimesh.Trimesh((mesh.vertices - mesh.bounds.mean(axis=0)) / mesh.scale, mesh.faces)


def workloads(mesh, count=200_000):
    rng = np.random.default_rng(0)
    surface = np.array(trimesh.sample.sample_surface(mesh, count, seed=0)[0])
    return {
        "near": surface + rng.normal(0, 0.005, surface.shape),
        "box": rng.uniform(*(1.2 * mesh.bounds), (count, 3)),
        "far": rng.uniform(-3, 3, (count, 3)),
    }


def geometric_mean(values):
    return float(np.exp(np.mean(np.log(values))))


def table(title, rows):
    """Print rows, each a dict from column to value."""

    def cell(value):
        if isinstance(value, float):
            return f"{value:,.0f}" if value >= 100 else f"{value:.3g}"
        if isinstance(value, bool | np.bool_):
            return "yes" if value else "no"
        return f"{value:,}" if isinstance(value, int) else str(value)

    columns = list(dict.fromkeys(column for row in rows for column in row))
    lines = [columns, ["---"] * len(columns), *([cell(row.get(column, "")) for column in columns] for row in rows)]
    print(f"\n{title}\n", *(f"| {' | '.join(line)} |" for line in lines), sep="\n", flush=True)
