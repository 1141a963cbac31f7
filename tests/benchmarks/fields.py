"""SDF grids, moving meshes and metrics. Set-up is counted for everyone, except beside plain `nearest`."""

import tracemalloc
from functools import partial

import numpy as np
import trimesh

import ncpoly
from tests.benchmarks.timing import MESHES, difference, geometric_mean, peer, race, table, unit_mesh, workloads
from tests.shapes.test_metrics import random_metrics
from tests.support import arrays

COUNT = 256


def our_grid(vertices, faces, axes, **options):
    bounds = np.transpose([axis[[0, -1]] for axis in axes])
    return ncpoly.Polyhedron(vertices, faces, solid=True).sdf_grid([*map(len, axes)], bounds=bounds, **options).values


def nodes_of(axes, dtype=float):
    return np.stack(np.meshgrid(*(axis.astype(dtype) for axis in axes), indexing="ij"), axis=-1)


# Each of these prepares its input off the clock, and returns the work to time.
def by_signed_distance(vertices, faces, axes):
    nodes = nodes_of(axes)
    return lambda: ncpoly.Polyhedron(vertices, faces, solid=True).signed_distance(nodes)


def by_open3d(vertices, faces, axes):
    tensor = peer("open3d").core.Tensor.from_numpy
    nodes, mesh = tensor(nodes_of(axes, np.float32)), (tensor(vertices.astype("f4")), tensor(faces.astype("u4")))

    def run():
        scene = peer("open3d").t.geometry.RaycastingScene()
        scene.add_triangles(*mesh)
        return scene.compute_signed_distance(nodes).numpy()

    return run


def by_libigl(vertices, faces, axes):
    igl, nodes = peer("igl"), nodes_of(axes)
    kind = igl.SIGNED_DISTANCE_TYPE_PSEUDONORMAL  # Its fastest
    return lambda: igl.signed_distance(nodes.reshape(-1, 3), vertices, faces, kind)[0].reshape(nodes.shape[:3])


def by_meshlib(vertices, faces, axes):
    mm, arrays = peer("meshlib.mrmeshpy"), peer("meshlib.mrmeshnumpy")
    settings = mm.MeshToDistanceVolumeParams()
    settings.vol.voxelSize = mm.Vector3f(*(axis[1] - axis[0] for axis in axes))
    settings.vol.origin = mm.Vector3f(*(axis[0] - (axis[1] - axis[0]) / 2 for axis in axes))  # It samples the centres.
    settings.vol.dimensions = mm.Vector3i(*map(len, axes))
    return lambda: arrays.getNumpy3Darray(mm.meshToDistanceVolume(arrays.meshFromFacesVerts(faces, vertices), settings))


def extra_megabytes(run):
    tracemalloc.start()
    values = run()
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return (peak - values.nbytes) / 1e6


def grids():
    """The peers race on every 32nd slice. The winner then does the whole grid."""
    modules = {"Open3D": "open3d", "libigl": "igl", "MeshLib": "meshlib.mrmeshpy"}
    ways = {"Open3D": by_open3d, "libigl": by_libigl, "MeshLib": by_meshlib}
    rows = []
    for name in MESHES:
        mesh = arrays(unit_mesh(name))
        axes = list(np.linspace(*(1.2 * unit_mesh(name).bounds), COUNT).T)
        ours = partial(our_grid, *mesh, axes)
        times = race({"sdf_grid, s": ours}, 4)
        values = times.answers["sdf_grid, s"]
        own = race({"signed_distance, s": by_signed_distance(*mesh, axes)}, 1)
        row = {"Mesh": name, **times, "Extra MB": extra_megabytes(ours), **own}
        row["Speed-up"] = own["signed_distance, s"] / times["sdf_grid, s"]
        row["Difference"] = difference(values, *own.answers.values())
        slices = [axes[0][16::32], *axes[1:]]
        if heat := race({label: way(*mesh, slices) for label, way in ways.items() if peer(modules[label])}, 1):
            fastest = min(heat, key=heat.get)
            final = race({fastest: ways[fastest](*mesh, axes)}, 1)
            theirs = final.answers[fastest]
            row |= {"Fastest peer": fastest, "Its time, s": final[fastest]}
            row["Speed-up over it"] = final[fastest] / times["sdf_grid, s"]
            row["Its difference"] = difference(np.abs(values), np.abs(theirs))
            row["Other signs"] = difference(values < 0, theirs < 0)
        rows.append(row)
    means = {key: geometric_mean([row[key] for row in rows]) for key in rows[0] if key.startswith("Speed-up")}
    table(f"A signed grid of {COUNT}³ nodes, from arrays", [*rows, {"Mesh": "Geometric mean", **means}])


def subdivided(name, triangles=100_000):
    """The mesh with its largest triangles split at their centres, until it has so many. Or else as it is."""
    vertices, faces = arrays(unit_mesh(name))
    while 4 * len(faces) <= triangles:
        vertices, faces = trimesh.remesh.subdivide(vertices, faces)
    while len(faces) < triangles:
        order = np.argsort(-trimesh.triangles.area(vertices[faces]))
        split, kept = np.split(faces[order], [(triangles - len(faces) + 1) // 2])
        centres = len(vertices) + np.arange(len(split))
        vertices = np.r_[vertices, vertices[split].mean(axis=1)]
        faces = np.r_[kept, *(np.c_[split[:, k], split[:, (k + 1) % 3], centres] for k in range(3))]
    return vertices, faces


def moving_meshes(frames=10):
    """A wave of a twentieth of the diagonal runs through the mesh."""
    rows = []
    for name in MESHES:
        vertices, faces = subdivided(name)
        waves = [vertices + 0.05 * np.sin(6 * vertices[:, [1, 2, 0]] + phase / 3) for phase in range(frames)]
        points, part = workloads(unit_mesh(name), 5000)["box"], ncpoly.Polyhedron(vertices, faces, solid=True)

        def ours(wave, part=part, points=points):
            return part.with_vertices(wave).signed_distance(points)

        def anew(wave, faces=faces, points=points):
            return ncpoly.Polyhedron(wave, faces, solid=True).signed_distance(points)

        def libigl(wave, faces=faces, points=points):
            return peer("igl").signed_distance(points, wave, faces, peer("igl").SIGNED_DISTANCE_TYPE_PSEUDONORMAL)[0]

        runs = {"with_vertices": ours, "A new Polyhedron": anew} | ({"libigl": libigl} if peer("igl") else {})
        times = race(
            {label: partial(lambda run, waves: [*map(run, waves)], run, waves) for label, run in runs.items()}, 2
        )
        row = {"Mesh": name} | {label: 1e3 * seconds / frames for label, seconds in times.items()}
        row["Speed-up"] = times.get("libigl", np.nan) / times["with_vertices"]
        rows.append(row | {"Difference": difference(*map(np.abs, times.answers.values()))})
    mean = {"Mesh": "Geometric mean", "Speed-up": geometric_mean([row["Speed-up"] for row in rows])}
    table("A frame of a moving mesh of 100,000 triangles, with 5,000 signed points, in ms", [*rows, mean])


def metrics(count=100_000):
    stack, rows = random_metrics(count, 100), []
    for name in MESHES:
        part, row = ncpoly.Polyhedron(unit_mesh(name)), {}
        for label, points in workloads(unit_mesh(name), count).items():
            times = race(
                {"plain": partial(part.nearest, points), "metric": partial(part.nearest, points, metric=stack)}
            )
            row[label] = times["metric"] / times["plain"]
        rows.append({"Mesh": name, **row})
    means = {label: geometric_mean([each[label] for each in rows]) for label in row}
    table(
        "A metric of condition 100 at each point: time relative to plain nearest",
        [*rows, {"Mesh": "Geometric mean", **means}],
    )


def main():
    grids()
    moving_meshes()
    metrics()
