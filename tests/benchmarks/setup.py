"""What comes before the first answer, single calls, and memory."""

import compileall
import tempfile
import tracemalloc
from functools import partial

import ncpoly
from tests.benchmarks.points import fcpw_scene, for_fcpw, igl_tree
from tests.benchmarks.timing import MESHES, difference, peer, race, table, unit_mesh, workloads
from tests.support import ROOT, arrays, run_python


def first_answer(vertices, faces):
    return ncpoly.Polyhedron(vertices, faces).nearest([0, 0, 0])


def first_signed_answer(vertices, faces):
    return ncpoly.Polyhedron(vertices, faces, solid=True).signed_distance([0, 0, 0])


def one_by_one(query, points):
    return [query(point) for point in points]


def bytes_a_triangle(vertices, faces, points):
    """What a shape holds after `nearest`, and after signed distances and labels too."""
    held = []
    tracemalloc.start()
    part = ncpoly.Polyhedron(vertices, faces, solid=True)
    for use in part.nearest, lambda points: (part.signed_distance(points), part.nearest(points).dim):
        use(points)
        held.append(tracemalloc.get_traced_memory()[0] / len(faces))
    tracemalloc.stop()
    return held


def each_mesh():
    rows = []
    for name in MESHES:
        vertices, faces = arrays(unit_mesh(name))
        points, part = workloads(unit_mesh(name))["near"], ncpoly.Polyhedron(vertices, faces, solid=True)
        _ = part.signed_distance(points), part.nearest(points).dim
        builds, calls = {"First answer, ms": partial(first_answer, vertices, faces)}, {}
        builds["First signed answer"] = partial(first_signed_answer, vertices, faces)
        calls["One point, µs"] = partial(
            one_by_one, lambda point, part=part: part.nearest(point).distance, list(points[:1000])
        )
        if peer("fcpw"):
            builds["FCPW's build"] = partial(fcpw_scene, *for_fcpw(vertices, faces))
        if peer("igl"):
            query = partial(igl_tree(vertices, faces).squared_distance, vertices, faces)
            calls["libigl's"] = partial(one_by_one, query, list(points[:1000, None]))
        singles = race(calls, 15)
        times = {column: 1e3 * seconds for column, seconds in (race(builds, 15) | singles).items()}
        ours, *others = singles.answers.values()
        times["Difference"] = difference(ours, *([found[0].item() ** 0.5 for found in other] for other in others))
        plain, full = bytes_a_triangle(vertices, faces, points)
        rows.append(
            {"Mesh": name, "Triangles": len(faces), **times, "Bytes a triangle": plain, "With signs and labels": full}
        )
    table("Set-up, single calls and memory", rows)


def command():
    """From an empty cache, and then from the one that it leaves. Python's own bytecode is there, as pip leaves it."""
    compileall.compile_dir(ROOT / "ncpoly", quiet=1)
    rows, scan = [], ["nearest", ROOT / "meshes/bracket.stl", ROOT / "meshes/bracket_scan.csv"]
    commands = {
        "ncpoly nearest": scan,
        "ncpoly nearest --signed -o deviation.csv": [*scan, "--signed", "-o", "deviation.csv"],
        "ncpoly compile": ["compile"],
    }
    for name, arguments in commands.items():
        with tempfile.TemporaryDirectory() as folder:
            empty = {"NUMBA_CACHE_DIR": folder, "XDG_CACHE_HOME": folder}
            run = partial(run_python, "-m", "ncpoly", *arguments, env=empty, cwd=folder, check=True)
            times = race({"First run, s": run}, 1) | race({"Later runs, s": run}, 3)
            rows.append({"Command": name, **times})
    table("Commands; `nearest` is on the bracket", rows)


def main():
    each_mesh()
    command()
