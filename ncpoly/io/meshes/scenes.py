"""List the instances of a scene graph or flatten it into one mesh, after checking how large that will be."""

from collections.abc import Callable, Hashable, Iterable, Sequence
from functools import cache
from pathlib import Path
from typing import Any, Final, NamedTuple

import numpy as np

from ncpoly.checks import Floats
from ncpoly.io.meshes.size_limits import MOST_INSTANCES, MOST_NESTING, at_most, check_size
from ncpoly.io.meshes.transforms import affine
from ncpoly.io.meshes.triangulate import Mesh

IN_WORLD: Final = None  # In place of a transform: the child's coordinates are the scene's, wherever its parent is.
Children = Sequence[tuple[Hashable, Floats | None]]
# From a node to its own meshes, and to its children with their transforms.
Contents = Callable[[Any], tuple[Sequence[Mesh], Children]]
# From a node and the name that its parent has, to its own name.
Naming = Callable[[Any, str], str]


class Instance(NamedTuple):
    """One part of an assembly, in one place."""

    name: Any
    mesh: Mesh
    transform: Floats


def flatten(instances: Iterable[Instance]) -> Mesh:
    return join((mesh, transform) for _, mesh, transform in instances)


def named(instances: Iterable[Instance], path: Path) -> list[Instance]:
    """A part without a name gets the file's."""
    return [each._replace(name=each.name.strip() or path.stem) for each in instances]


def scaled(instances: Iterable[Instance], factor: float) -> list[Instance]:
    """About the origin. Instances that shared a mesh still do."""
    instances = list(instances)
    meshes = {id(mesh): mesh for _, mesh, _ in instances}
    meshes = {key: (vertices * factor, faces) for key, (vertices, faces) in meshes.items()}
    return [
        Instance(name, meshes[id(mesh)], affine(transform[:3, :3], transform[:3, 3] * factor))
        for name, mesh, transform in instances
    ]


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


def list_instances(root: Hashable, contents: Contents, naming: Naming) -> list[Instance]:
    """The meshes of one node are one part."""
    contents = cache(contents)
    _check_graph(root, contents)
    part_of = cache(lambda node: join((mesh, np.eye(4)) for mesh in contents(node)[0]))
    instances = []
    waiting = [(root, np.eye(4), "")]
    while waiting:
        node, transform, name = waiting.pop()
        meshes, children = contents(node)
        name = naming(node, name)
        if any(len(faces) for _, faces in meshes):
            instances.append(Instance(name, part_of(node), transform))
        for child, step in reversed(children):
            waiting.append((child, np.eye(4) if step is IN_WORLD else transform @ step, name))
    return instances
