"""Flatten a scene graph into one mesh, after checking how large that will be."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from typing import Any, Final

import numpy as np

from ncpoly.checks import Floats
from ncpoly.io.meshes.size_limits import MOST_INSTANCES, MOST_NESTING, at_most, check_size
from ncpoly.io.meshes.triangulate import Mesh

IN_WORLD: Final = None  # In place of a transform: the child's coordinates are the scene's, wherever its parent is.
Children = Sequence[tuple[Hashable, Floats | None]]
# From a node to its own meshes, and to its children with their transforms.
Contents = Callable[[Any], tuple[Sequence[Mesh], Children]]


def join(instances: Iterable[tuple[Mesh, Floats]]) -> Mesh:
    placed = [instance for instance in instances if len(instance[0][1])]
    check_size(sum(len(mesh[0]) for mesh, _ in placed), sum(len(mesh[1]) for mesh, _ in placed))
    vertices = [np.empty((0, 3))]
    faces = [np.empty((0, 3), np.int64)]
    count = 0
    for (points, triangles), transform in placed:
        is_moved = not np.array_equal(transform, np.eye(4))
        vertices.append(np.asarray(points, float) @ transform[:3, :3].T + transform[:3, 3] if is_moved else points)
        mirrored = np.linalg.det(transform[:3, :3]) < 0
        corners = np.asarray(triangles, np.int64) + count
        faces.append(corners[:, ::-1] if mirrored else corners)
        count += len(points)
    return np.concatenate(vertices), np.concatenate(faces)


def _check_graph(root: Hashable, contents: Contents) -> None:
    """Refuse cycles and huge scenes. Totals are memoised, as a few shared nodes can make billions of instances."""
    totals: dict[Hashable, Any] = {}

    def total(node: Hashable, depth: int) -> Any:
        at_most(depth, MOST_NESTING, "levels of nesting in the scene")
        if node not in totals:
            totals[node] = None
            meshes, children = contents(node)
            own = [(1, len(vertices), len(faces)) for vertices, faces in meshes]
            counts = np.sum([(1, 0, 0), *own, *[total(child, depth + 1) for child, _ in children]], axis=0)
            at_most(counts[0], MOST_INSTANCES, "nodes and instances in the scene")
            check_size(counts[1], counts[2])
            totals[node] = counts
        if totals[node] is None:
            raise ValueError("a part of the scene contains itself")
        return totals[node]

    total(root, 0)


def assemble(root: Hashable, contents: Contents) -> Mesh:
    contents = cache(contents)
    _check_graph(root, contents)
    instances = []
    waiting = [(root, np.eye(4))]
    while waiting:
        node, transform = waiting.pop()
        meshes, children = contents(node)
        instances += [(mesh, transform) for mesh in meshes]
        waiting += [(child, np.eye(4) if step is IN_WORLD else transform @ step) for child, step in reversed(children)]
    return join(instances)
