"""The named, posed parts of a scene graph. Instances of one mesh share a Polyhedron, and so one BVH."""

import hashlib
from collections import Counter
from collections.abc import Callable, Hashable, Iterable
from typing import Any

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.collision.obstacles import Obstacle
from ncpoly.collision.poses import one_rigid
from ncpoly.errors import InputError, warn
from ncpoly.io.meshes.scenes import Instance, join
from ncpoly.io.meshes.transforms import affine
from ncpoly.shapes.polyhedron import Polyhedron

_DIGITS = 6  # Of a stretch. Files round their rotations to float32.


def unique_names(names: list[Any]) -> list[Any]:
    """A name that comes again gets a number, as in "nut#2"."""
    taken = set(names)
    counts = Counter[Any]()
    unique = []
    for name in names:
        counts[name] += 1
        while counts[name] > 1 and f"{name}#{counts[name]}" in taken:
            counts[name] += 1
        unique.append(name if counts[name] == 1 else f"{name}#{counts[name]}")
        taken.add(unique[-1])
    return unique


def _split(linear: Floats) -> tuple[Floats, Floats]:
    """A rotation, and the stretch that comes before it: the polar decomposition, with any mirror on x."""
    mirror = np.diag([-1.0 if np.linalg.det(linear) < 0 else 1.0, 1, 1])
    left, _, right = np.linalg.svd(linear @ mirror)
    left[:, 2] *= np.sign(np.linalg.det(left @ right))  # A flattened part leaves that open.
    rotation = left @ right
    stretch = rotation.T @ linear
    return rotation, np.eye(3) if np.abs(stretch - np.eye(3)).max() < 10.0**-_DIGITS else stretch


def _rounded(stretch: Floats) -> tuple[float, ...]:
    size = np.abs(stretch).max() or 1.0
    return round(float(np.log(size)), _DIGITS), *(stretch / size).round(_DIGITS).ravel().tolist()


def obstacles_from(
    instances: Iterable[Instance], make: Callable[[Floats, Integers], Polyhedron] = Polyhedron
) -> dict[Hashable, Obstacle]:
    """A scaled or mirrored instance gets a mesh of its own, which those with the same stretch share."""
    instances = list(instances)
    digests: dict[int, tuple[bytes, Floats]] = {}
    parts: dict[Hashable, tuple[Polyhedron, Floats]] = {}
    obstacles = {}
    for name, (_, mesh, matrix) in zip(unique_names([each.name for each in instances]), instances, strict=True):
        if not np.isfinite(matrix).all():
            raise InputError(f"the transform of {name} is not finite")
        if id(mesh) not in digests:
            digest = hashlib.blake2b(mesh[0].tobytes() + b"|" + mesh[1].tobytes()).digest()
            digests[id(mesh)] = digest, mesh[0].mean(axis=0)
        digest, centre = digests[id(mesh)]
        pose = np.eye(4)
        pose[:3, :3], stretch = _split(matrix[:3, :3])
        if (key := (digest, _rounded(stretch))) not in parts:
            parts[key] = make(*join([(mesh, affine(stretch))])), stretch
        part, stretch = parts[key]
        # What the rotation and the stretch have rounded away must not move a mesh that is far from its own origin.
        pose[:3, 3] = matrix[:3, 3] + (matrix[:3, :3] - pose[:3, :3] @ stretch) @ centre
        obstacles[name] = Obstacle(part, one_rigid(pose, f"the pose of {name}"))
    return obstacles


def instances_of_trimesh(scene: Any) -> list[Instance]:
    """Named as its graph's nodes are."""
    if not (hasattr(scene, "graph") and hasattr(scene, "geometry")):
        raise InputError(
            f"Scene takes a trimesh.Scene or nothing, not {type(scene).__name__}; "
            "ncpoly.load_scene reads a file, and Scene.add takes one body"
        )
    meshes = {
        name: (np.array(mesh.vertices, float), np.array(mesh.faces, np.int64))
        for name, mesh in scene.geometry.items()
        if len(getattr(mesh, "faces", ()))
    }
    nodes = [(node, *scene.graph[node]) for node in scene.graph.nodes_geometry]
    if left_out := [str(node) for node, _, name in nodes if name not in meshes]:
        warn(f"these have no triangles, and are left out of the scene: {', '.join(left_out)}")
    return [Instance(node, meshes[name], np.array(matrix, float)) for node, matrix, name in nodes if name in meshes]
