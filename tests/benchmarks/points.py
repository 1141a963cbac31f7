"""Batches of nearest points and signed distances."""

from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.timing import MESHES, geometric_mean, peer, race, table, unit_mesh, workloads
from tests.support import arrays

TRIMESH_SAMPLE = {"near": 1000, "box": 200, "far": 10}  # It would take hours over them all.


def fcpw_scene(vertices, faces):
    """From Fortran-ordered float32 and int32 arrays, as FCPW wants them."""
    fcpw = peer("fcpw")
    scene = fcpw.scene_3D()
    scene.set_object_count(1)
    scene.set_object_vertices(vertices, 0)
    scene.set_object_triangles(faces, 0)
    scene.build(fcpw.aggregate_type.bvh_surface_area, True)
    return scene


def for_fcpw(vertices, faces):
    return np.asfortranarray(vertices, np.float32), np.asfortranarray(faces, np.int32)


def igl_tree(vertices, faces):
    tree = peer("igl").AABB()
    tree.init(vertices, faces)
    return tree


def nearest_peers(vertices, faces, points):
    """Each with its tree built and its points converted beforehand."""
    runs, single = {}, points.astype(np.float32)
    if fcpw := peer("fcpw"):
        scene, columns = fcpw_scene(*for_fcpw(vertices, faces)), np.asfortranarray(single)
        radii = np.full(len(points), np.inf, np.float32)
        runs["FCPW"] = lambda: scene.find_closest_points(columns, radii, fcpw.interaction_3D_list())
    if peer("igl"):
        runs["libigl"] = partial(igl_tree(vertices, faces).squared_distance, vertices, faces, points)
    return runs


def per_point(times, count):
    return {name: 1e9 * seconds / count for name, seconds in times.items()}


def nearest():
    rows = []
    for name in MESHES:
        mesh = unit_mesh(name)
        part = ncpoly.Polyhedron(mesh)
        for label, points in workloads(mesh).items():
            peers = nearest_peers(*arrays(mesh), points)
            times = per_point(race({"ncpoly": partial(part.nearest, points), **peers}), len(points))
            if peer("rtree"):
                slow = partial(trimesh.proximity.closest_point, mesh, points[: TRIMESH_SAMPLE[label]])
                times |= per_point(race({"trimesh": slow}, rounds=2), TRIMESH_SAMPLE[label])
            ratio = min((times[name] for name in peers), default=np.nan) / times["ncpoly"]
            rows.append({"Mesh": name, "Points": label, **times, "Ratio": ratio})
    ratios = [row["Ratio"] for row in rows]
    table(
        "nearest, ns a point. Ratio to the fastest peer: "
        f"geometric mean {geometric_mean(ratios):.1f}, least {min(ratios):.1f}",
        rows,
    )


def signed():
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
            times = per_point(race(runs), len(points))
            rows.append(
                {"Mesh": name, "Points": label, "Over nearest": times["signed_distance"] / times["nearest"], **times}
            )
    table("signed_distance, ns a point", rows)


def main():
    nearest()
    signed()
