"""glTF 2 and GLB: the default scene, as it stands before any animation."""

from collections.abc import Callable
from functools import cache
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.errors import warn
from ncpoly.io.meshes.gltf_data import Asset
from ncpoly.io.meshes.scenes import IN_WORLD, Children, Instance, flatten, list_instances
from ncpoly.io.meshes.size_limits import MOST_INSTANCES, MOST_NESTING, at_most
from ncpoly.io.meshes.transforms import affine, from_quaternion, from_rows, skinned
from ncpoly.io.meshes.triangulate import Mesh, fan, strip, triangulate

_POINTS_AND_LINES = range(4)
_TRIANGLES = 4
_UNROLL: dict[int, Callable[[Integers], Integers]] = {_TRIANGLES: np.asarray, 5: strip, 6: fan}
_POSE = {"translation": "VEC3", "rotation": "VEC4", "scale": "VEC3"}


class _Shape(NamedTuple):
    """A mesh as one node deforms it. The other keys of the graph are nodes' numbers, and None for the scene."""

    mesh: int
    weights: tuple[float, ...] | None = None
    skin: int | None = None


def read(data: bytes, path: Path) -> Mesh:
    return flatten(instances(data, path))


def instances(data: bytes, path: Path) -> list[Instance]:
    scene = _Scene(Asset(data, path))
    return list_instances(None, scene.contents, scene.name)


def _pose(translation: Any = (0, 0, 0), rotation: Any = (0, 0, 0, 1), scale: Any = (1, 1, 1)) -> Floats:
    return affine(from_quaternion(rotation) * np.array(scale, float).reshape(3), np.reshape(translation, 3))


class _Scene:
    def __init__(self, asset: Asset) -> None:
        self.asset = asset
        self.nodes = asset.tree.get("nodes", ())
        self.parents = {child: index for index, node in enumerate(self.nodes) for child in node.get("children", ())}
        self.local = cache(self._local)
        self.joint_matrices = cache(self._joint_matrices)

    def contents(self, key: _Shape | int | None) -> tuple[list[Mesh], Children]:
        if key is None:
            return [], self._roots()
        if isinstance(key, _Shape):
            return self._surfaces(key), []
        node = self.asset.item("nodes", key)
        return [], [*self._shapes(node), *self._placed(node.get("children", ()))]

    def name(self, key: _Shape | int | None, of_parent: str) -> str:
        """A part has its node's name, or else its mesh's."""
        if isinstance(key, _Shape):
            return of_parent or str(self.asset.item("meshes", key.mesh).get("name") or "")
        if key is None:
            return ""
        node = self.asset.item("nodes", key)
        has_named_mesh = "mesh" in node and self.asset.item("meshes", node["mesh"]).get("name")
        return str(node.get("name") or ("" if has_named_mesh else of_parent))

    def _roots(self) -> Children:
        tree = self.asset.tree
        if scenes := tree.get("scenes"):
            if len(scenes) > 1 and "scene" not in tree:
                warn(f"{self.asset.path}: it has {len(scenes)} scenes and no default; only the first is read")
            return self._placed(self.asset.item("scenes", tree.get("scene", 0)).get("nodes", ()))
        if self.nodes:  # A library of parts.
            return self._placed(index for index in range(len(self.nodes)) if index not in self.parents)
        return [(_Shape(index), affine()) for index in range(len(tree.get("meshes", ())))]

    def _placed(self, indices: Any) -> Children:
        return [(index, self.local(index)) for index in indices]

    def _local(self, index: int) -> Floats:
        node = self.asset.item("nodes", index)
        pose = _pose(**{name: node[name] for name in _POSE if name in node})
        return from_rows(np.reshape(node["matrix"], (4, 4)).T) @ pose if "matrix" in node else pose

    def _world(self, index: int, depth: int = 0) -> Floats:
        at_most(depth, MOST_NESTING, "levels of nesting in the scene")
        local = self.local(index)
        return self._world(self.parents[index], depth + 1) @ local if index in self.parents else local

    def _shapes(self, node: Any) -> Children:
        if "mesh" not in node:
            return []
        shape = _Shape(node["mesh"], tuple(node["weights"]) if "weights" in node else None, node.get("skin"))
        if shape.skin is not None:  # A skin is placed by its joints, not by its node.
            return [(shape, IN_WORLD)]
        return [(shape, matrix) for matrix in self._instances(node)]

    def _instances(self, node: Any) -> list[Floats]:
        listed = node.get("extensions", {}).get("EXT_mesh_gpu_instancing", {}).get("attributes", {})
        columns = {
            name: self.asset.floats(listed[name.upper()], shape)
            for name, shape in _POSE.items()
            if name.upper() in listed
        }
        at_most(count := max(map(len, columns.values()), default=1), MOST_INSTANCES, "instances of a mesh")
        return [_pose(**{name: column[row] for name, column in columns.items()}) for row in range(count)]

    def _surfaces(self, shape: _Shape) -> list[Mesh]:
        mesh = self.asset.item("meshes", shape.mesh)
        surfaces = []
        weights = mesh.get("weights", ()) if shape.weights is None else shape.weights
        for primitive in mesh["primitives"]:
            if primitive.get("mode") in _POINTS_AND_LINES:
                continue
            if "POSITION" not in primitive.get("attributes", ()):
                warn(f"{self.asset.path}: left out a primitive of mesh {shape.mesh}, which has no positions")
                continue
            surface = self._triangles(primitive, self._positions(primitive, weights))
            surfaces.append(surface if shape.skin is None else self._skinned(surface, primitive, shape.skin))
        return surfaces

    def _positions(self, primitive: Any, weights: Any) -> Floats:
        index = primitive["attributes"]["POSITION"]
        has_data = self.asset.item("accessors", index).keys() & {"bufferView", "sparse"}
        if not has_data and ("extensions" in primitive or not any(weights)):
            raise ValueError(f"accessor {index} has no data; export the file without Draco or other compression")
        vertices = self.asset.floats(index, "VEC3")
        for weight, target in zip(weights, primitive.get("targets", ()), strict=False):
            if weight and "POSITION" in target:
                if len(shifts := self.asset.floats(target["POSITION"], "VEC3")) != len(vertices):
                    raise ValueError(f"a morph target has {len(shifts):,} positions, but its mesh {len(vertices):,}")
                self.asset.spend(len(vertices))
                vertices = vertices + weight * shifts
        return vertices

    def _triangles(self, primitive: Any, vertices: Floats) -> Mesh:
        if (mode := primitive.get("mode", _TRIANGLES)) not in _UNROLL:
            raise ValueError(f"a primitive has the unknown mode {mode!r}")
        is_indexed = "indices" in primitive
        indices = self.asset.integers(primitive["indices"], "SCALAR") if is_indexed else np.arange(len(vertices))
        if mode != _TRIANGLES or not is_indexed:
            self.asset.spend(3 * len(indices))
        return triangulate(vertices, _UNROLL[mode](indices.ravel()))

    def _skinned(self, surface: Mesh, primitive: Any, skin: int) -> Mesh:
        attributes = primitive["attributes"]
        count = len(surface[0])
        sets = [name.removeprefix("JOINTS") for name in attributes if name.startswith("JOINTS_")]
        if not sets:
            return surface
        joints = np.hstack([self.asset.integers(attributes[f"JOINTS{number}"], "VEC4") for number in sets])
        weights = np.hstack([self.asset.floats(attributes[f"WEIGHTS{number}"], "VEC4") for number in sets])
        if len(joints) != count or len(weights) != count:
            raise ValueError("a skinned mesh does not have joints and weights for each of its vertices")
        self.asset.spend(joints.size)
        moved = np.repeat(np.arange(count), joints.shape[1])
        return skinned(surface, self.joint_matrices(skin), moved, joints.ravel(), weights.ravel())

    def _joint_matrices(self, index: int) -> Floats:
        skin = self.asset.item("skins", index)
        worlds = np.array([self._world(joint) for joint in skin["joints"]])
        if "inverseBindMatrices" not in skin:
            return worlds
        if len(inverses := self.asset.floats(skin["inverseBindMatrices"], "MAT4")) < len(worlds):
            raise ValueError(f"skin {index} has fewer inverse bind matrices than joints")
        return worlds @ np.array([from_rows(columns.reshape(4, 4).T) for columns in inverses[: len(worlds)]])
