"""Signed distances, beside `nearest`, Open3D and libigl's fast winding number."""

from functools import partial

import ncpoly
from tests.benchmarks.points import open3d_query, per_point
from tests.benchmarks.timing import MESHES, peer, race, table, unit_mesh, workloads
from tests.support import arrays


def main():
    rows = []
    for name in MESHES:
        mesh = unit_mesh(name)
        part = ncpoly.Polyhedron(mesh, solid=True)
        for label, points in workloads(mesh).items():
            runs = {"signed_distance": partial(part.signed_distance, points), "nearest": partial(part.nearest, points)}
            if not mesh.is_watertight and (igl := peer("igl")):
                kind = igl.SIGNED_DISTANCE_TYPE_FAST_WINDING_NUMBER
                runs["libigl, sign alone"] = partial(igl.fast_winding_number, *arrays(mesh), points)
                runs["libigl, signed"] = partial(igl.signed_distance, points, *arrays(mesh), kind)
            elif peer("open3d"):
                runs["Open3D"] = open3d_query("compute_signed_distance", *arrays(mesh), points)
            times = per_point(race(runs, 4), len(points))
            rows.append(
                {"Mesh": name, "Points": label, "Over nearest": times["signed_distance"] / times["nearest"], **times}
            )
    table("signed_distance, ns a point", rows)
