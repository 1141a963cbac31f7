"""3MF: the items of the build, without the volumes that only steer a slicer."""

import io
import zipfile
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple
from urllib.parse import unquote

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import warn
from ncpoly.io.files import parse_xml
from ncpoly.io.meshes.scenes import Children, Instance, flatten, list_instances
from ncpoly.io.meshes.size_limits import ALWAYS_UNPACKED, LARGEST_UNPACKED, MOST_PACKING, at_most
from ncpoly.io.meshes.slicers import NEGATIVE, SETTINGS, Roles, own_role
from ncpoly.io.meshes.text import decimal_points, parse_numbers, parse_rows
from ncpoly.io.meshes.transforms import affine
from ncpoly.io.meshes.triangulate import Mesh, triangulate, without_unused

_METRES = {"micron": 1e-6, "millimeter": 1e-3, "centimeter": 1e-2, "inch": 0.0254, "foot": 0.3048, "meter": 1.0}
# Extensions that give an object a shape other than its triangles.
_NOT_TRIANGLES = "{*}beamlattice", "{*}booleanshape", "{*}displacementmesh", "{*}levelset"


class _Object(NamedTuple):
    part: str
    id: str


def read(data: bytes, path: Path) -> Mesh:
    return flatten(instances(data, path))


def instances(data: bytes, path: Path) -> list[Instance]:
    build = _Build(_Package(data, path))
    return list_instances(None, build.contents, build.name)


def unit(data: bytes, path: Path) -> float:
    package = _Package(data, path)
    if (name := _unit_name(package.xml(package.main_part))) not in _METRES:
        raise ValueError(f"its unit, {name[:40]!r}, is none of {', '.join(_METRES)}")
    return _METRES[name]


def _unit_name(model: Any) -> str:
    return model.get("unit", "millimeter").strip().lower()


def _part_name(target: str) -> str:
    return unquote(target).replace("\\", "/").removeprefix("./").strip("/").lower()


class _Package:
    """The zip archive. Only the parts that are asked for are unpacked."""

    def __init__(self, data: bytes, path: Path) -> None:
        try:
            self._archive = zipfile.ZipFile(io.BytesIO(data))
        except zipfile.BadZipFile:
            raise ValueError("not a 3MF file, or one that is cut short: it is not a whole zip archive") from None
        self.path = path
        self._packed = len(data)
        self._unpacked = 0
        self.members = {_part_name(member.filename): member for member in self._archive.infolist()}
        self.xml = cache(self._xml)
        relationships = self.xml("_rels/.rels") if "_rels/.rels" in self.members else ()
        targets = [each.get("Target", "") for each in relationships if each.get("Type", "").endswith("/3dmodel")]
        self.main_part = _part_name(targets[0] if targets else "3D/3dmodel.model")

    def _xml(self, name: str) -> Any:
        if (member := self.members.get(name)) is None:
            raise ValueError(f"its part {name} is missing")
        if member.flag_bits & 1 or member.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED):
            raise ValueError(f"its part {name} is encrypted, or packed in a way that 3MF does not allow")
        self._unpacked += member.file_size
        limit = min(LARGEST_UNPACKED, max(ALWAYS_UNPACKED, MOST_PACKING * self._packed))
        at_most(self._unpacked, limit, f"unpacked bytes in an archive of {self._packed:,}")
        with self._archive.open(member) as stream:
            data = stream.read(member.file_size + 1)  # Bounded, since a zip bomb's header understates its size.
        return parse_xml(data, f"{self.path}, part {name}")


class _Build:
    def __init__(self, package: _Package) -> None:
        self.package = package
        self.model = package.xml(package.main_part)
        self.roles = Roles([package.xml(name) for name in SETTINGS if name in package.members])
        self.objects = cache(self._objects)

    def contents(self, key: _Object | None) -> tuple[list[Mesh], Children]:
        if key is None:
            return [], [_placed(item, self.package.main_part) for item in self.model.iterfind("{*}build/{*}item")]
        if (element := self.objects(key.part).get(key.id)) is None:
            raise ValueError(f"it uses object {key.id}, which is missing")
        if self._is_left_out(own_role(element), f"object {key.id}"):
            return [], []
        _require_triangles(element)
        meshes = [self._solid_volumes(_mesh(mesh), key) for mesh in element.iterfind("{*}mesh")]
        children = [_placed(component, key.part) for component in element.iterfind("{*}components/{*}component")]
        roles = self.roles.of_components(self._settings_id(key), [child.id for child, _ in children])
        kept = []
        for (child, matrix), role in zip(children, roles, strict=True):
            if not self._is_left_out(role, f"object {child.id}"):
                kept.append((child, matrix))
        return meshes, kept

    def name(self, key: _Object | None, of_parent: str) -> str:
        return "" if key is None else self.objects(key.part)[key.id].get("name") or of_parent

    def _objects(self, part: str) -> dict[str, Any]:
        model = self.package.xml(part)
        own_unit = _unit_name(model)
        build_unit = _unit_name(self.model)
        if "unit" in model.attrib and own_unit != build_unit:
            raise ValueError(f"its part {part} has the unit {own_unit}, but the build {build_unit}")
        return {element.get("id", "").strip(): element for element in model.iterfind("{*}resources/{*}object")}

    def _settings_id(self, key: _Object) -> str | None:
        """Slicers' settings number the objects of the main part."""
        return key.id if key.part == self.package.main_part else None

    def _solid_volumes(self, mesh: Mesh, key: _Object) -> Mesh:
        vertices, faces = mesh
        is_kept = np.ones(len(faces), bool)
        for first, last, role in self.roles.of_triangles(self._settings_id(key)):
            if self._is_left_out(role, f"triangles {first} to {last} of object {key.id}"):
                if not 0 <= first <= last < len(faces):
                    raise ValueError(f"the slicer's settings name triangles that object {key.id} does not have")
                is_kept[first : last + 1] = False
        return mesh if is_kept.all() else without_unused((vertices, faces[is_kept]))

    def _is_left_out(self, role: str | None, what: str) -> bool:
        if role == NEGATIVE:
            raise ValueError(
                f"it has a slicer's negative volume ({what}), which is not subtracted; export the cut part as STL"
            )
        if role:
            warn(f"{self.package.path}: left out {what} ({role}): it is no part of the solid")
        return role is not None


def _placed(reference: Any, part: str) -> tuple[_Object, Floats]:
    """The object that an item or component uses, and its transform."""
    part = next((_part_name(value) for name, value in reference.items() if name.endswith("}path")), part)
    key = _Object(part, reference.get("objectid", "").strip())
    if not (text := reference.get("transform", "").strip()):
        return key, affine()
    if len(values := parse_numbers(decimal_points(text))) != 12:
        raise ValueError(f"a transform has {len(values)} numbers, not 12")
    return key, affine(values[:9].reshape(3, 3).T, values[9:])


def _require_triangles(element: Any) -> None:
    name = f"object {element.get('id')}"
    if (shape := next(element.iter(*_NOT_TRIANGLES), None)) is not None:
        raise ValueError(f"{name} is a <{shape.tag.rpartition('}')[2]}>, which is not read; export it as triangles")
    if element.find("{*}mesh/{*}mirrormesh") is not None and element.find("{*}mesh/*/{*}triangle") is None:
        raise ValueError(f"{name} is given only as the mirror image of another; export it as triangles")
    if element.find("{*}mesh") is None and element.find("{*}components") is None:
        raise ValueError(f"{name} is neither a mesh nor an assembly; export it as triangles")


def _mesh(mesh: Any) -> Mesh:
    vertices = parse_rows(_attributes(mesh, "vertex", ("x", "y", "z")), 1).reshape(-1, 3)
    return triangulate(vertices, parse_rows(_attributes(mesh, "triangle", ("v1", "v2", "v3")), 1, int))


def _attributes(mesh: Any, kind: str, names: tuple[str, ...]) -> list[str]:
    texts = [item.get(name) for item in mesh.iter(f"{{*}}{kind}") for name in names]
    if None in texts:
        raise ValueError(f"a <{kind}> has no {names[texts.index(None) % len(names)]}")
    return texts
