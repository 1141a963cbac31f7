"""Reading a mesh file, beside trimesh's own loader."""

import tempfile
from functools import partial
from pathlib import Path

import trimesh

import ncpoly
from tests.benchmarks.timing import data, race, table

LARGE = ["fandisk.obj", "fish.obj", "stanford-bunny.obj", "nefertiti.obj", "counterXP.3MF", "CesiumMilkTruck.glb"]
EXPORTS = {"binary.stl": "stl", "text.stl": "stl_ascii", "ply": "ply", "off": "off", "glb": "glb", "dae": "dae"}


def row(path):
    # Without process=False, trimesh would also be timed merging vertices.
    best = race({"ncpoly": partial(ncpoly.load, path), "trimesh": partial(trimesh.load_mesh, path, process=False)}, 3)
    return {
        "File": path.name,
        "Triangles": len(ncpoly.load(path).faces),
        "ncpoly, ms": 1e3 * best["ncpoly"],
        "trimesh, ms": 1e3 * best["trimesh"],
        "Ratio": best["ncpoly"] / best["trimesh"],
    }


def main():
    table("Loading the shared meshes", [row(data(f"meshes/{name}")) for name in LARGE])
    bunny = trimesh.load_mesh(data("meshes/stanford-bunny.obj"))
    with tempfile.TemporaryDirectory() as folder:
        for suffix, kind in EXPORTS.items():
            bunny.export(Path(folder, f"bunny.{suffix}"), file_type=kind)
        table("Loading the bunny in other formats", [row(Path(folder, f"bunny.{suffix}")) for suffix in EXPORTS])
