"""COLLADA 1.4 and 1.5: the visual scene, as it stands before any animation."""

from collections.abc import Callable
from contextlib import suppress
from functools import cache, reduce
from itertools import groupby
from pathlib import Path
from typing import Any

import numpy as np

from ncpoly.checks import Floats
from ncpoly.errors import warn
from ncpoly.io.meshes.collada_data import Document, indices_of, numbers, tag
from ncpoly.io.meshes.scenes import IN_WORLD, Children, Instance, flatten, join, list_instances
from ncpoly.io.meshes.size_limits import MOST_NESTING, at_most
from ncpoly.io.meshes.transforms import affine, from_rows, look_at, rotate, skew, skinned
from ncpoly.io.meshes.triangulate import Mesh, without_unused

_TRANSFORMS: dict[str, tuple[int, Callable[[Floats], Floats]]] = {
    "matrix": (16, from_rows),
    "translate": (3, lambda shift: affine(shift=shift)),
    "rotate": (4, rotate),
    "scale": (3, lambda factors: affine(np.diag(factors))),
    "lookat": (9, look_at),
    "skew": (7, skew),
}
_CHILDREN = "{*}node", "{*}instance_node", "{*}instance_geometry", "{*}instance_controller"


def read(data: bytes, path: Path) -> Mesh:
    return flatten(instances(data, path))


def instances(data: bytes, path: Path) -> list[Instance]:
    document = Document(data, path)
    _warn_of_other_frames(document)
    return list_instances(_root_of_scene(document), _Scene(document).contents, _name)


def _name(key: Any, of_parent: str) -> str:
    """A part has the name of its node, or else that of a node above it, or else that of its geometry."""
    element = key[0] if isinstance(key, tuple) else key
    if tag(element) == "node":
        return element.get("name") or of_parent or element.get("id", "")
    return of_parent or (element.get("name") or element.get("id", "") if tag(element) == "geometry" else "")


def unit(data: bytes, path: Path) -> float:
    return _metres(Document(data, path).root.find("{*}asset/{*}unit"))


def _metres(element: Any) -> float:
    text = "1" if element is None else element.get("meter", "1")
    with suppress(ValueError):
        if 0 < (metres := float(text.replace(",", "."))) < np.inf:
            return metres
    raise ValueError(f"its unit, {text!r}, is not a positive number")


def _axis(element: Any) -> str:
    text = ("" if element is None else element.text or "").strip() or "Y_UP"
    if text.upper() not in ("X_UP", "Y_UP", "Z_UP"):
        raise ValueError(f"its up axis, {text[:40]!r}, is not X_UP, Y_UP or Z_UP")
    return text[0].lower()


def _warn_of_other_frames(document: Document) -> None:
    """A part may declare a unit or up axis of its own. Programs disagree on whether that moves it."""
    for name, meaning in ("unit", _metres), ("up_axis", _axis):
        path = f"{{*}}asset/{{*}}{name}"
        libraries = document.root.iterchildren("{*}library_geometries", "{*}library_nodes", "{*}library_visual_scenes")
        inner = [element for library in libraries for element in library.iterfind(f".//{path}")]
        if any(meaning(element) != meaning(document.root.find(path)) for element in inner):
            warn(f"{document.path}: a part declares another <{name}> than the file does; it is not converted")


def _root_of_scene(document: Document) -> Any:
    root = document.root
    if (chosen := root.find("{*}scene/{*}instance_visual_scene")) is not None:
        return document.find(chosen, chosen.get("url", ""), "visual_scene")
    if len(scenes := root.findall("*/{*}visual_scene")) > 1:
        warn(f"{document.path}: it has {len(scenes)} scenes and no default; only the first is read")
    return scenes[0] if scenes else root


def _local(node: Any) -> Floats:
    matrix = affine()
    for child in node:
        if tag(child) in _TRANSFORMS:
            count, to_matrix = _TRANSFORMS[tag(child)]
            matrix = matrix @ to_matrix(_finite(child, count))
    return matrix


def _finite(element: Any, count: int) -> Floats:
    if len(values := numbers(element)) != count or not np.isfinite(values).all():
        raise ValueError(f"a <{tag(element)}> does not have {count} finite numbers")
    return values


class _Scene:
    def __init__(self, document: Document) -> None:
        self.document = document
        self.local = cache(_local)

    def contents(self, element: Any) -> tuple[list[Mesh], Children]:
        """A tuple of geometries is one part: exporters split a node's mesh by material."""
        if isinstance(element, tuple):
            surfaces = [surface for geometry in element for surface in self.document.surfaces(geometry)]
        elif tag(element) == "instance_controller":
            surfaces = self._deformed(self._target(element), element)
        elif tag(element) == "COLLADA":  # With no scene, it is a library of parts.
            return [], [((geometry,), affine()) for geometry in element.iterfind("*/{*}geometry")]
        else:
            children: list[tuple[Any, Floats | None]] = []
            for kind, group in groupby(element.iterchildren(*_CHILDREN), tag):
                run = list(group)
                is_part = kind == "instance_geometry"
                children += [(tuple(map(self._target, run)), affine())] if is_part else map(self._placed, run)
            return [], children
        return [without_unused(surface) for surface in surfaces], []

    def _target(self, instance: Any) -> Any:
        return self.document.find(instance, instance.get("url", ""), tag(instance).removeprefix("instance_"))

    def _placed(self, child: Any) -> tuple[Any, Floats | None]:
        if tag(child) == "instance_controller":  # A skin is placed by its joints, not by its node.
            return child, affine() if self._target(child).find("{*}skin") is None else IN_WORLD
        target = child if tag(child) == "node" else self._target(child)
        return target, self.local(target)

    def _deformed(self, element: Any, instance: Any, depth: int = 0) -> list[Mesh]:
        """The surfaces of a geometry, or of a controller, which deforms a geometry or another controller."""
        if tag(element) == "geometry":
            return self.document.surfaces(element)
        at_most(depth, MOST_NESTING, "levels of nesting in the controllers")
        if (rule := next(element.iterchildren("{*}skin", "{*}morph"), None)) is None:
            raise ValueError(f"the controller {element.get('id')} has neither a skin nor a morph")
        base = self.document.find(rule, rule.get("source", ""), "geometry", "controller")
        surfaces = self._deformed(base, instance, depth + 1)
        if tag(rule) == "morph":
            return [(self._morphed(vertices, rule), faces) for vertices, faces in surfaces]
        return [self._skinned(surface, rule, instance) for surface in surfaces]

    def _morphed(self, base: Floats, morph: Any) -> Floats:
        targets = morph.find("{*}targets")
        vertices = base
        names = self.document.values(targets, "MORPH_TARGET", 1).ravel()
        if len(weights := self.document.values(targets, "MORPH_WEIGHT", 1).ravel()) != len(names):
            raise ValueError(f"a <morph> has {len(names):,} targets, but {len(weights):,} weights")
        for name, weight in zip(names[weights != 0], weights[weights != 0], strict=True):
            target = self.document.positions(self.document.find(morph, name, "geometry").find("*/{*}vertices"))
            if len(target) != len(base):
                raise ValueError(f"a morph target has {len(target):,} positions, but its mesh {len(base):,}")
            vertices = vertices + weight * (target if morph.get("method") == "RELATIVE" else target - base)
        return vertices

    def _skinned(self, surface: Mesh, skin: Any, instance: Any) -> Mesh:
        if (influences := skin.find("{*}vertex_weights")) is None or skin.find("{*}joints") is None:
            raise ValueError("a <skin> lacks its <joints> or <vertex_weights>")
        counts = numbers(influences.find("{*}vcount"), int)
        joints, picks = (indices_of(influences, semantic, influences.find("{*}v")) for semantic in ("JOINT", "WEIGHT"))
        weights = self.document.values(influences, "WEIGHT", 1).ravel()
        if len(counts) != len(surface[0]) or (counts < 0).any() or counts.sum() != len(joints):
            raise ValueError("a skinned mesh does not have joints and weights for each of its vertices")
        if ((picks < 0) | (picks >= len(weights))).any():
            raise ValueError("a <skin> has a weight's index out of range")
        # The joint -1 is the bind shape itself.
        matrices = np.array([affine(), *self._joint_matrices(skin, instance)])
        shape = skin.find("{*}bind_shape_matrix")
        bound = surface if shape is None else join([(surface, from_rows(_finite(shape, 16)))])
        return skinned(bound, matrices, np.repeat(np.arange(len(counts)), counts), joints + 1, weights[picks])

    def _joint_matrices(self, skin: Any, instance: Any) -> list[Floats]:
        """In the order in which the weights number the joints."""
        joints = skin.find("{*}joints")
        names = self.document.values(joints, "JOINT", 1)
        inverses = self.document.values(joints, "INV_BIND_MATRIX", 16)
        if len(names) != len(inverses):
            raise ValueError(f"a <skin> has {len(names):,} joints, but {len(inverses):,} inverse bind matrices")
        inverse_of = dict(zip(names.ravel(), inverses, strict=True))
        nodes = self._joint_nodes(instance)
        used = self.document.values(skin.find("{*}vertex_weights"), "JOINT", 1).ravel()
        if missing := [name for name in used if name not in nodes]:
            raise ValueError(f"the joint {missing[0]} is not in the scene; export the mesh with its skin applied")
        return [self._world(nodes[name]) @ from_rows(inverse_of[name]) for name in used]

    def _joint_nodes(self, instance: Any) -> dict[str, Any]:
        """The scene's nodes by sid, else id, else name. Those in the instance's own skeletons go before the others."""
        if (scene := next(instance.iterancestors("{*}visual_scene"), None)) is None:
            raise ValueError("a skin in a library of nodes is not read; export the mesh with its skin applied")
        urls = [(skeleton.text or "").strip() for skeleton in instance.iterfind("{*}skeleton")]
        tops = [self.document.find(instance, url, "node", "visual_scene") for url in urls]
        nodes: dict[str, Any] = {}
        for top in *(top for top in tops if scene in top.iterancestors()), scene:
            for attribute in "sid", "id", "name":
                for node in top.iter("{*}node"):
                    nodes.setdefault(node.get(attribute), node)
        return nodes

    def _world(self, node: Any) -> Floats:
        return reduce(lambda inner, outer: self.local(outer) @ inner, node.iterancestors("{*}node"), self.local(node))
