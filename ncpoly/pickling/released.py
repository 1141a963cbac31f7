"""Open the pickles of format 1 that hold private attributes and name private classes.

Those are the pickles of users' subclasses, and of the classes in `compat`. Only what the object was
made from is read out of them. BVHs and tables are built again, so the answers are today's.
"""

from collections.abc import Callable
from importlib.abc import Loader
from importlib.machinery import ModuleSpec
from types import ModuleType
from typing import Any, Self

State = dict[str, Any]

# The modules that are gone, and their classes that those pickles name.
_GONE = {
    "ncpoly.collision.kinematics": "Kinematics",
    "ncpoly.compat.placed": "Pair Placed",
    "ncpoly.kernels.layout": "Tree",
    "ncpoly.lattice.boundary": "Found",
    "ncpoly.lattice.outline": "Outline _Edges _Rings",
    "ncpoly.lattice.sides": "Sides",
    "ncpoly.lattice.surface": "Surface",
    "ncpoly.lattice.topology": "Topology",
}


class _StandIn:
    """In place of a class that is gone. It accepts any attributes, and the items of a named tuple."""

    items: tuple[Any, ...]

    def __new__(cls, *items: Any) -> Self:
        stand_in = super().__new__(cls)
        stand_in.items = items
        return stand_in

    def __reduce__(self) -> Any:
        return object, ()  # The only one kept after unpickling is a CollisionManager's opaque token.


class _StandInLoader(Loader):
    def exec_module(self, module: ModuleType) -> None:
        classes = _GONE[module.__name__].split()
        vars(module).update(dict.fromkeys(classes, _StandIn))


def stand_in_spec(name: str) -> ModuleSpec | None:
    """How to import a stand-in for the module, if it is one of those that are gone."""
    return ModuleSpec(name, _StandInLoader()) if name in _GONE else None


def _polyhedron(old: State) -> State:
    return {"source": old["_vertices"], "faces": old["_faces"], "solid": old["_solid"], "rule": old["_boundary"].rule}


def _convex(old: State) -> State:
    rows = vars(old["_pieces"])
    normals = rows["normals"]
    offsets = rows["offsets"]
    count = rows["inequalities"]
    return {"A": normals[:count], "b": offsets[:count], "A_eq": normals[count:], "b_eq": offsets[count:]}


def _squared_distance(old: State) -> State:
    return {"y": old["_target"], "metric": None if old["_is_plain"] else old["_matrix"] / 2}


def _nearest(old: State) -> State:
    columns = zip(("queries", "points", "distances", "indices"), old["_found"].items, strict=False)
    return {"part": old["_part"], "shape": old["_shape"], **dict(columns)}


def _manager(old: State) -> State:
    return {"objects": [(name, entry.source, entry.part, entry.pose) for name, entry in old["_objs"].items()]}


def _pair_data(old: State) -> State:
    *entries, gap = old["_pair"].items if old["_pair"] else (None,)
    return {"names": old["_order"], "meshes": [(entry.part, entry.pose) for entry in entries], "gap": gap}


# For each class: the private attributes that it had, and how to get its state from them.
_CLASSES: dict[str, tuple[str, Callable[[State], State]]] = {
    "Polyhedron": ("_vertices _faces _solid _may_warn _boundary", _polyhedron),
    "ConvexPolyhedron": ("_pieces _generators _faces", _convex),
    "Union": ("_parts _pieces _buried", lambda old: {"pieces": old["_parts"]}),
    "Quadratic": (
        "_matrix _linear _factor _constant _flat",
        lambda old: {"P": old["_matrix"], "q": old["_linear"], "constant": old["_constant"]},
    ),
    "Linear": ("_matrix _linear _factor _constant _flat", lambda old: {"c": old["_linear"]}),
    "SquaredDistance": ("_target _is_plain _matrix _linear _factor _flat", _squared_distance),
    "Nearest": ("_part _found _shape _workers _signed _labels", _nearest),
    "Scene": (
        "_obstacles _snapshot",
        lambda old: {"obstacles": [(name, *entry) for name, entry in old["_obstacles"].items()]},
    ),
    "CollisionManager": ("_objs _snapshot", _manager),
    "ContactData": ("_order _pair _witness", _pair_data),
    "DistanceData": ("_order _pair _witness", _pair_data),
    "Robot": (
        "_description _links _shapes _kinematics _frames _bodies _records _link_names _own_pairs",
        lambda old: {"description": old["_description"]},
    ),
}


def upgraded(kind: str, attributes: State) -> tuple[tuple[int, str, State] | None, State]:
    """Split attributes of format 1 into our record and the subclass's own. Other attributes give no record."""
    if kind not in _CLASSES:
        return None, attributes
    names, state_of = _CLASSES[kind]
    if names.split()[0] not in attributes:
        return None, attributes
    theirs = {name: value for name, value in attributes.items() if name not in names.split()}
    return (1, kind, state_of(attributes)), theirs
