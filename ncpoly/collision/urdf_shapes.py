"""The bodies that a URDF's collision elements describe."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import FileError, InputError
from ncpoly.io.meshes import metres_per_unit
from ncpoly.io.urdf import Model
from ncpoly.shapes.polyhedron import Polyhedron, load
from ncpoly.shapes.primitives import Box, Capsule, Cylinder, Sphere


def shapes_of(model: Model, urdf: Path) -> list[tuple[int, Any, Floats]]:
    """For each: the link's number, the shape, and its pose in the link."""

    @cache
    def mesh(path: Path, scale: tuple[float, ...]) -> Polyhedron:
        part = load(path)
        if part.vertices.shape[1] != 3:
            raise InputError(f"{path} is a polygon, not a mesh")
        faces = part.faces[:, :: -1 if np.prod(scale) < 0 else 1]  # A mirror would turn it inside out.
        return Polyhedron(part.vertices * scale * metres_per_unit(path), faces, solid=True)

    makers: dict[str, Any] = {"mesh": mesh, "box": Box, "sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}
    shapes = []
    for link, kind, arguments, origin in model.collisions:
        try:
            shapes.append((link, makers[kind](*arguments), origin))
        except (InputError, FileError) as error:
            raise FileError(f"{urdf}: the collision {kind} of link {model.links[link]}: {error}") from None
    return shapes
