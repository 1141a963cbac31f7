"""The directed Hausdorff distance to 1e-6 of the diagonal, builds counted, beside Sacht and Jacobson's. One thread."""

import numpy as np

import ncpoly
from tests.benchmarks.timing import geometric_mean, peer, race, table, unit_mesh
from tests.collision.peers import at, moved
from tests.support import arrays

TOLERANCE = 1e-6


def decimated(vertices, faces):
    """To a quarter of its triangles, by Garland and Heckbert's method."""
    open3d = peer("open3d")
    mesh = open3d.geometry.TriangleMesh(open3d.utility.Vector3dVector(vertices), open3d.utility.Vector3iVector(faces))
    mesh = mesh.simplify_quadric_decimation(len(faces) // 4)
    return np.array(mesh.vertices), np.array(mesh.triangles)


def cases():
    for name in "spot.obj", "fandisk.obj", "stanford-bunny.obj":
        mesh = vertices, faces = arrays(unit_mesh(name))
        if peer("open3d"):
            yield f"{name} to its decimation", mesh, decimated(*mesh)
            yield f"The decimation to {name}", decimated(*mesh), mesh
        yield f"{name} to itself, turned by 0.2°", mesh, (moved(vertices, at(turn=(0.002, 0.002, 0.002))), faces)
    yield "spot.obj to fandisk.obj", arrays(unit_mesh("spot.obj")), arrays(unit_mesh("fandisk.obj"))


def row(label, a, b):
    def ours():
        far = ncpoly.hausdorff(
            ncpoly.Polyhedron(a), ncpoly.Polyhedron(b), directed=True, tolerance=TOLERANCE, workers=1
        )
        return far.distance, far.upper_bound

    runs = {"ncpoly": ours}
    if library := peer("cascading_upper_bounds"):
        given = a[0], a[1].astype(np.int32), b[0], b[1].astype(np.int32)
        runs["cascading-upper-bounds"] = lambda: library.pompeiu_hausdorff(*given, TOLERANCE)[:2]
    times = race(runs, 2)
    lows, highs = zip(*times.answers.values(), strict=True)
    ratio = times.get("cascading-upper-bounds", np.nan) / times["ncpoly"]
    figures = {name: 1e3 * seconds for name, seconds in times.items()}
    return {"From and to": label, **figures, "Speed-up": ratio, "Bounds overlap": max(lows) <= min(highs) + 1e-15}


def main():
    rows = [row(*case) for case in cases()]
    table(f"hausdorff, ms. Geometric mean {geometric_mean([row['Speed-up'] for row in rows]):.1f}", rows)
