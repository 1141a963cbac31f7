"""The bodies that a URDF's collision elements describe."""

from functools import cache
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import FileError, InputError, warn
from ncpoly.io.meshes.readers import STEP_SUFFIXES, declared_unit
from ncpoly.io.robots.urdf import MESH_KINDS, Model
from ncpoly.shapes.hulls import hull_triangles
from ncpoly.shapes.load import load
from ncpoly.shapes.polyhedron import Polyhedron
from ncpoly.shapes.primitives import Box, Capsule, Cylinder, Sphere

_LARGEST_LINK = 30  # Metres


def shapes_of(model: Model, urdf: Path) -> list[tuple[int, Any, Floats]]:
    """List each collision element as its link's index, its shape, and its pose in the link."""

    @cache
    def mesh(path: Path, scale: tuple[float, ...]) -> Polyhedron:
        part = load(path)
        if part.vertices.shape[1] != 3:
            raise InputError(f"{path} is a polygon, not a mesh")
        faces = part.faces[:, :: -1 if np.prod(scale) < 0 else 1]  # A mirror would turn it inside out.
        unit = declared_unit(path) if path.suffix.lower() == ".dae" else None
        return Polyhedron(part.vertices * scale * (unit or 1.0), faces, solid=True)

    def convex(path: Path, scale: tuple[float, ...]) -> Polyhedron:
        whole = mesh(path, scale)
        points = whole.vertices[np.unique(whole.faces)]
        return Polyhedron(points, hull_triangles(points), solid=True)

    makers: dict[str, Any] = {"box": Box, "sphere": Sphere, "cylinder": Cylinder, "capsule": Capsule}
    makers |= {"mesh": mesh, "convex": convex}
    shapes = []
    for link, kind, arguments, origin in model.collisions:
        try:
            shapes.append((link, makers[kind](*arguments), origin))
        except (InputError, FileError) as error:
            raise FileError(f"{urdf}: the collision {kind} of link {model.links[link]}: {error}") from None
    _warn_of_suspect_meshes(model, [shape for _, shape, _ in shapes], urdf)
    return shapes


def _warn_of_suspect_meshes(model: Model, shapes: list[Any], urdf: Path) -> None:
    links_by_reason: dict[str, list[str]] = {}
    for (link, kind, arguments, _), shape in zip(model.collisions, shapes, strict=True):
        if kind in MESH_KINDS and (reason := _suspicion(shape, *arguments)):
            links_by_reason.setdefault(reason, []).append(f"{model.links[link]} ({arguments[0].name})")
    for reason, links in links_by_reason.items():
        warn(f"{urdf}: {reason}. Check the links {', '.join(dict.fromkeys(links))}")


def _suspicion(shape: Polyhedron, path: Path, scale: tuple[float, ...]) -> str | None:
    """Say why the mesh's axes or units may differ from what its author saw, or return None."""
    suffix = path.suffix.lower()
    if suffix in (".glb", ".gltf"):
        return "a glTF mesh is read with its axes as saved, as Pinocchio does, while RViz turns its y axis up to z"
    unit = declared_unit(path) if suffix in (".3mf", *STEP_SUFFIXES) else None
    if unit and unit != 1 and not np.allclose(np.abs(scale), unit, atol=0):
        kind = "3MF" if suffix == ".3mf" else "STEP"
        return (
            f"a {kind} mesh declares a unit of {unit:g} m, but its numbers are read as metres, times the URDF's scale"
        )
    if scale == (1, 1, 1) and np.ptp(shape.vertices, axis=0).max() > _LARGEST_LINK:
        return f'a mesh is over {_LARGEST_LINK} m across; if it is in millimetres, give it scale="0.001 0.001 0.001"'
    return None
