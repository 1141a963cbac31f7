"""Ray casting in a scene. The broad phase finds candidate obstacles, and each is cast at in its own frame."""

from typing import NamedTuple

import numpy as np

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import Floats, Integers
from ncpoly.collision.bodies import Shape, mesh_of, prepared
from ncpoly.collision.obstacles import ObstacleBvh, by_obstacle
from ncpoly.kernels.rays.ray_capsule import cast_at_capsules
from ncpoly.mesh.arrays import rotated, units
from ncpoly.mesh.ray_casting import RayHits, first_hits
from ncpoly.shapes.cloud import Cloud
from ncpoly.shapes.hits import Hits, are_cast


class FirstHits(NamedTuple):
    """A row for each ray."""

    distance: Floats
    point: Floats
    normal: Floats
    obstacle: Integers
    face: Integers


def cast_in_scene(
    scene: ObstacleBvh,
    origins: Floats,
    directions: Floats,
    span: tuple[float, float],
    workers: int | None,
    progress: Progress,
) -> FirstHits:
    """`span` is the distance that a hit must exceed and the one that it must not."""
    count = len(origins)
    point, normal = np.full((2, count, 3), np.nan)
    obstacle, index = np.full((2, count), -1)
    first = FirstHits(np.full(count, np.nan), point, normal, obstacle, index)

    def fill(chunk: slice) -> None:
        rows = chunk.start + np.flatnonzero(are_cast(origins[chunk], directions[chunk]))
        starts = origins[rows].astype(float)
        vectors = directions[rows].astype(float)
        headings = units(vectors / np.abs(vectors).max(axis=1, keepdims=True))  # Tiny squares would underflow.
        first.distance[rows] = np.inf
        for number, asked in by_obstacle(scene.along_rays(starts, headings, span[1])):
            shape, pose = scene.obstacles[number]
            rotation = pose[:3, :3]
            local = rotated(starts[asked] - pose[:3, 3], rotation.T), rotated(headings[asked], rotation.T)
            distances, indices, normals = _cast_at(shape, *local, *span)
            wins = (indices >= 0) & (distances < first.distance[rows[asked]])
            where = rows[asked[wins]]
            first.distance[where] = distances[wins]
            first.point[where] = starts[asked[wins]] + distances[wins, None] * headings[asked[wins]]
            first.normal[where] = rotated(normals[wins], rotation)
            first.obstacle[where] = number
            first.face[where] = indices[wins]

    run_chunks(fill, count, workers, progress, least=4096)
    return first


def _cast_at(
    shape: Shape, origins: Floats, headings: Floats, beyond: float, reach: float
) -> tuple[Floats, Integers, Floats]:
    """Distances, indices and normals, in the shape's frame."""
    body = prepared(shape)
    struck = RayHits.empty(len(origins))
    if body.radius or isinstance(shape, Cloud):
        struck.distances[:] = reach
        normals = np.empty_like(origins)
        arrays = body.surface.arrays
        cast_at_capsules(arrays, body.radius, origins, headings, beyond, struck.distances, struck.indices, normals)
        return struck.distances, struck.indices, normals
    first_hits(body.surface.ray_bvh, origins, headings, struck, reach, beyond)
    return struck.distances, struck.indices, Hits(mesh_of(shape), struck, (len(origins),)).normal
