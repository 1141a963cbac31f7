"""Reading a mesh file, beside trimesh's own loader."""

import tempfile
from functools import partial
from pathlib import Path

import trimesh

import ncpoly
from tests.benchmarks.timing import data, difference, race, table

LARGE = ["fandisk.obj", "fish.obj", "stanford-bunny.obj", "nefertiti.obj", "counterXP.3MF", "CesiumMilkTruck.glb"]
EXPORTS = {"binary.stl": "stl", "text.stl": "stl_ascii", "ply": "ply", "off": "off", "glb": "glb", "dae": "dae"}


def row(path):
    # By default trimesh would also merge vertices and decode textures, which ncpoly does not.
    theirs = partial(trimesh.load_mesh, path, process=False, skip_materials=True)
    best = race({"ncpoly": partial(ncpoly.load, path), "trimesh": theirs}, 3)
    areas = [trimesh.triangles.area(mesh.vertices[mesh.faces]).sum() for mesh in best.answers.values()]
    return {
        "File": path.name,
        "Triangles": len(best.answers["ncpoly"].faces),
        "ncpoly, ms": 1e3 * best["ncpoly"],
        "trimesh, ms": 1e3 * best["trimesh"],
        "Speed-up": best["trimesh"] / best["ncpoly"],
        "Difference in area, relative": difference(1.0, areas[1] / areas[0]),
    }


def main():
    table("Loading the shared meshes", [row(data(f"meshes/{name}")) for name in LARGE])
    bunny = trimesh.load_mesh(data("meshes/stanford-bunny.obj"))
    with tempfile.TemporaryDirectory() as folder:
        for suffix, kind in EXPORTS.items():
            bunny.export(Path(folder, f"bunny.{suffix}"), file_type=kind)
        table("Loading the bunny in other formats", [row(Path(folder, f"bunny.{suffix}")) for suffix in EXPORTS])
