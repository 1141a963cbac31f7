"""Exact nearest points, minima and clearances on non-convex polyhedra."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from ncpoly.errors import Error, FileError, InputError, OpenMeshWarning
from ncpoly.pickling import _unpickle as _unpickle

if _TYPE_CHECKING:
    from ncpoly.core.objectives import Objective, SquaredDistance
    from ncpoly.core.spaces import AffineSpace, Ray
    from ncpoly.core.sweep import Stats
    from ncpoly.lattice.lattice import Lattice
    from ncpoly.shapes.nearest import Nearest
    from ncpoly.shapes.polyhedron import Polyhedron, load

__version__ = "0.1.0"

# Numba takes a while to import, so each name is fetched from its module on first use.
_HOMES = {
    "core.objectives": "Objective SquaredDistance",
    "core.spaces": "AffineSpace Ray",
    "core.sweep": "Stats",
    "lattice.lattice": "Lattice",
    "shapes.nearest": "Nearest",
    "shapes.polyhedron": "Polyhedron load",
}

__all__ = [
    "AffineSpace", "Error", "FileError", "InputError", "Lattice", "Nearest", "Objective", "OpenMeshWarning",
    "Polyhedron", "Ray", "SquaredDistance", "Stats", "load",
]  # fmt: skip


def __getattr__(name: str) -> _Any:
    for module, names in _HOMES.items():
        if name in names.split():
            value = globals()[name] = getattr(_import_module(f"ncpoly.{module}"), name)
            return value
    raise AttributeError(f"module 'ncpoly' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
