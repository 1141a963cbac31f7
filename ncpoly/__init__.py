"""Exact proximity queries, collision detection and convex optimisation on non-convex triangle meshes.

Meshes are used as they are: they need no convex decomposition, and need not be watertight. Start with `load`, which
reads a mesh file, or with `Polyhedron`, which takes arrays, a trimesh mesh or a shapely polygon.

- Closest points, signed distances (SDF) and ray casting: `Polyhedron.nearest`, `Polyhedron.signed_distance` and
  `Polyhedron.cast`. `Polyhedron.sdf_grid` gives the SDF on a grid, and `ncpoly.torch` its gradients in PyTorch.
- Collision detection, distance and penetration depth: `collides`, `clearance`, and `Scene` for many obstacles.
- Continuous collision detection, with the time of impact: `first_contact`.
- Contacts and their normals, for optimisers: `contacts`.
- The same queries for a robot from a URDF or from MuJoCo, self-collision included: `Robot`.
- Scans: `load_points`, `align` for registration (ICP), and `hausdorff`.
- The global minimum of a convex function over a mesh: `Polyhedron.minimize`.

`compat` has trimesh's interfaces, `plot` draws results, and ``python -m ncpoly --help`` lists the commands.
The first use of a query compiles its kernels, which are then cached. `compile` does that ahead of time.

Examples
--------
>>> import ncpoly
>>> part = ncpoly.load("meshes/l.stl")
>>> print(part.signed_distance([1, 1, 0.5]))
-0.5
"""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from ncpoly.errors import Error, FileError, InputError, InputWarning, LimitError, OpenMeshWarning, SolveError
from ncpoly.pickling import _unpickle as _unpickle

if _TYPE_CHECKING:
    import ncpoly.compat as compat
    import ncpoly.hilbert as hilbert
    import ncpoly.plot as plot
    import ncpoly.torch as torch  # noqa: F401
    from ncpoly.collision.assemblies import load_scene
    from ncpoly.collision.motion import first_contact
    from ncpoly.collision.pairs import clearance, collides, contacts
    from ncpoly.collision.results import Clash, Clearance, Contact, SceneHits, SceneNearest
    from ncpoly.collision.scene import Scene
    from ncpoly.core.objectives import Objective
    from ncpoly.core.quadratics import Linear, Quadratic, SquaredDistance
    from ncpoly.core.smooth import Smooth
    from ncpoly.core.solution import Solution
    from ncpoly.core.spaces import AffineSpace, Ray
    from ncpoly.core.sweep import Stats
    from ncpoly.io.tables.read import load_points
    from ncpoly.lattice.lattice import Lattice
    from ncpoly.measure.align.fit import Alignment, align
    from ncpoly.measure.hausdorff import Hausdorff, hausdorff
    from ncpoly.robots.robot import Robot
    from ncpoly.shapes.cloud import Cloud
    from ncpoly.shapes.convex import ConvexPolyhedron
    from ncpoly.shapes.hits import Hits
    from ncpoly.shapes.load import load
    from ncpoly.shapes.nearest import Nearest
    from ncpoly.shapes.polyhedron import Polyhedron
    from ncpoly.shapes.primitives import Box, Capsule, Cylinder, HalfSpace, Sphere
    from ncpoly.shapes.sdf_grid import Grid
    from ncpoly.shapes.union import Union, union
    from ncpoly.warmup.everything import compile

__version__ = "0.1.0"

# Numba takes a while to import, so each name is fetched from its module on first use.
# Pickles find their classes here too, so a name must stay once it is listed.
_HOMES = {
    "io.tables.read": "load_points",
    "collision.assemblies": "load_scene",
    "collision.motion": "first_contact",
    "collision.pairs": "clearance collides contacts",
    "collision.results": "Clash Clearance Contact SceneHits SceneNearest",
    "robots.robot": "Robot",
    "measure.hausdorff": "Hausdorff hausdorff",
    "collision.scene": "Scene",
    "shapes.primitives": "Box Capsule Cylinder HalfSpace Sphere",
    "compat": "CollisionManager ContactData DistanceData ProximityQuery RayMeshIntersector",
    "core.objectives": "Objective",
    "core.hilbert": "HalfSpaces",
    "core.quadratics": "Linear Quadratic SquaredDistance",
    "core.smooth": "Smooth",
    "core.solution": "Solution",
    "shapes.cloud": "Cloud",
    "shapes.convex": "ConvexPolyhedron",
    "shapes.union": "Union union",
    "core.spaces": "AffineSpace Ray",
    "core.sweep": "Stats",
    "lattice.lattice": "Lattice",
    "measure.align.fit": "Alignment align",
    "shapes.hits": "Hits",
    "shapes.nearest": "Nearest",
    "shapes.polyhedron": "Polyhedron",
    "shapes.sdf_grid": "Grid",
    "shapes.load": "load",
    "warmup.everything": "compile",
}

__all__ = [
    "AffineSpace",
    "Alignment",
    "Box",
    "Capsule",
    "Clash",
    "Clearance",
    "Cloud",
    "Contact",
    "ConvexPolyhedron",
    "Cylinder",
    "Error",
    "FileError",
    "Grid",
    "HalfSpace",
    "Hausdorff",
    "Hits",
    "InputError",
    "InputWarning",
    "Lattice",
    "LimitError",
    "Linear",
    "Nearest",
    "Objective",
    "OpenMeshWarning",
    "Polyhedron",
    "Quadratic",
    "Ray",
    "Robot",
    "Scene",
    "SceneHits",
    "SceneNearest",
    "Smooth",
    "Solution",
    "SolveError",
    "Sphere",
    "SquaredDistance",
    "Stats",
    "Union",
    "align",
    "clearance",
    "collides",
    "compat",
    "compile",
    "contacts",
    "first_contact",
    "hausdorff",
    "hilbert",
    "load",
    "load_points",
    "load_scene",
    "plot",
    "union",
]  # fmt: skip


def _find(name: str) -> _Any:
    home = next((module for module, names in _HOMES.items() if name in names.split()), None)
    return getattr(_import_module(f"ncpoly.{home}"), name) if home else _import_module(f"ncpoly.{name}")


def __getattr__(name: str) -> _Any:
    if name not in __all__ and name != "torch":  # Not in __all__, since `import *` must work without PyTorch.
        raise AttributeError(f"module 'ncpoly' has no attribute {name!r}")
    value = globals()[name] = _find(name)
    return value


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
