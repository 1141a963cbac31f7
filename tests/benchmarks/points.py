"""Batches of nearest points and signed distances."""

from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.timing import MESHES, difference, geometric_mean, peer, race, table, unit_mesh, workloads
from tests.support import ROOT, arrays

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


def open3d_query(name, vertices, faces, points):
    open3d = peer("open3d")
    scene = open3d.t.geometry.RaycastingScene()
    scene.add_triangles(open3d.core.Tensor(vertices.astype(np.float32)), open3d.core.Tensor(faces.astype(np.uint32)))
    return partial(getattr(scene, name), open3d.core.Tensor(points.astype(np.float32)))


def nearest_peers(vertices, faces, points):
    """Each with its tree built and its points converted beforehand."""
    runs, single = {}, points.astype(np.float32)
    if fcpw := peer("fcpw"):
        scene, columns = fcpw_scene(*for_fcpw(vertices, faces)), np.asfortranarray(single)
        radii = np.full(len(points), np.inf, np.float32)

        def with_fcpw():
            found = fcpw.interaction_3D_list()
            scene.find_closest_points(columns, radii, found)
            return found

        runs["FCPW"] = with_fcpw
    if peer("igl"):
        runs["libigl"] = partial(igl_tree(vertices, faces).squared_distance, vertices, faces, points)
    if peer("open3d"):
        runs["Open3D"] = open3d_query("compute_closest_points", vertices, faces, points)
    return runs


def restricted_peers(vertices, faces, points):
    """Their licences allow only non-commercial use, so no extra installs them."""
    runs, single = {}, points.astype(np.float32)
    if mm := peer("meshlib.mrmeshpy"):
        convert, projector, same = peer("meshlib.mrmeshnumpy"), mm.PointsToMeshProjector(), mm.AffineXf3f()
        mesh, queries = convert.meshFromFacesVerts(faces, vertices), convert.fromNumpyArray(single)
        projector.updateMeshData(mesh)

        def with_meshlib(keep_alive=mesh):
            found = mm.std_vector_MeshProjectionResult()
            projector.findProjections(found, queries, same, same, 1e30, 0)
            return found

        runs["MeshLib"] = with_meshlib
    if trueform := peer("trueform"):
        form = trueform.Mesh(faces.astype(np.int32), vertices.astype(np.float32))
        runs["trueform"] = partial(trueform.neighbor_search, form, trueform.Point(single))
    return runs


def nearest_difference(answers, points):
    """Between the distances of the first thousand points, read from each library's own kind of answer."""
    points = points[:1000]
    count = len(points)
    readers = {
        "ncpoly": lambda found: found.distance[:count],
        "FCPW": lambda found: [found[number].d for number in range(count)],
        "MeshLib": lambda found: [found[number].distSq ** 0.5 for number in range(count)],
        "trueform": lambda found: np.sqrt(found[1][:count]),
        "libigl": lambda found: np.sqrt(found[0][:count]),
        "Open3D": lambda found: np.linalg.norm(found["points"].numpy()[:count] - points, axis=1),
    }
    return difference(*(readers[name](found) for name, found in answers.items()))


def per_point(times, count):
    return {name: 1e9 * seconds / count for name, seconds in times.items()}


def nearest(with_trimesh=True):
    rows = []
    for name in MESHES:
        mesh = unit_mesh(name)
        part = ncpoly.Polyhedron(mesh)
        for label, points in workloads(mesh).items():
            peers = nearest_peers(*arrays(mesh), points)
            others = restricted_peers(*arrays(mesh), points)
            best = race({"ncpoly": partial(part.nearest, points), **peers, **others}, 4)
            times, differences = per_point(best, len(points)), {"Difference": nearest_difference(best.answers, points)}
            counters = part._boundary.search(part._boundary.nearest(points)) / len(points)
            if with_trimesh and peer("rtree"):
                slow = partial(trimesh.proximity.closest_point, mesh, points[: TRIMESH_SAMPLE[label]])
                sample = race({"trimesh": slow}, rounds=2)
                times |= per_point(sample, TRIMESH_SAMPLE[label])
            ratio = min((times[name] for name in peers), default=np.nan) / times["ncpoly"]
            row = {"Mesh": name, "Points": label, **times, "Speed-up over FCPW, libigl and Open3D": ratio}
            row["Speed-up over all"] = min((times[name] for name in peers | others), default=np.nan) / times["ncpoly"]
            rows.append(row | {"BVH nodes / leaves visited": "{:.1f} / {:.1f}".format(*counters), **differences})
    means = {name: geometric_mean([row[name] for row in rows]) for name in rows[0] if name.startswith("Speed-up")}
    table("nearest, ns a point", [*rows, {"Mesh": "Geometric mean", **means}])
    return rows


def millions(count=5_000_000):
    """A third each of near, box and far points, shuffled. The peers race on a sample, and the winner goes on."""
    rows = []
    for name in MESHES:
        mesh = unit_mesh(name)
        part, points = ncpoly.Polyhedron(mesh), np.concatenate(list(workloads(mesh, count // 3 + 1).values()))
        points = np.random.default_rng(0).permutation(points)[:count]
        if not (heat := race(nearest_peers(*arrays(mesh), points[:100_000]), 2)):
            return
        fastest = min(heat, key=heat.get)
        theirs = nearest_peers(*arrays(mesh), points)[fastest]
        best = race({"ncpoly": partial(part.nearest, points), fastest: theirs}, 3)
        ours, other = per_point(best, count).values()
        row = {"Mesh": name, "ncpoly": ours, "Fastest peer": fastest, "Its time": other, "Speed-up": other / ours}
        rows.append(row | {"Difference": nearest_difference(best.answers, points)})
    mean = {"Mesh": "Geometric mean", "Speed-up": geometric_mean([row["Speed-up"] for row in rows])}
    table(f"nearest on {count:,} points, ns a point", [*rows, mean])


def chart(rows):
    if not (pyplot := peer("matplotlib.pyplot")):
        return
    figure, panels = pyplot.subplots(1, 3, figsize=(10, 4.2), sharey=True, layout="constrained")
    names = [name for name in ("ncpoly", "FCPW", "libigl", "Open3D", "MeshLib", "trueform") if name in rows[0]]
    for panel, label in zip(panels, TRIMESH_SAMPLE, strict=True):
        for place, name in enumerate(names):
            speeds = [1e3 / row[name] for row in rows if row["Points"] == label]
            panel.barh(np.arange(len(MESHES)) + 0.14 * place - 0.35, speeds, 0.14, label=name)
        panel.set(title=label, xlabel="Million points a second", yticks=range(len(MESHES)), yticklabels=MESHES)
    panels[0].invert_yaxis()
    figure.legend(*panels[0].get_legend_handles_labels(), loc="outside upper center", ncols=len(names))
    figure.savefig(ROOT / "docs" / "speed.png", dpi=100)


def main():
    chart(nearest())
    millions()
