"""A lattice as the sweep sees it: Algorithm 2's affine spaces, fast fail and membership tests."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np

from ncpoly.checks import Floats
from ncpoly.core.spaces import AffineSpace
from ncpoly.lattice.lattice import Lattice
from ncpoly.tolerances import ROUNDING

Key = tuple[int, int]
Side = Literal["outside", "inside"] | None


class FaceSpaces:
    """The faces to be swept from one side, under the whole space. With no side, nothing is pruned.

    `in_region` is the membership test of the whole space: of the solid from outside, for example.
    """

    inherits = False

    def __init__(
        self, lattice: Lattice, side: Side, in_region: Callable[[Floats], bool], *, fast_fail: bool, slack: float = 0.0
    ) -> None:
        self._lattice, self._geometry, self._graph = lattice, lattice._geometry, lattice.graph
        self._side, self._in_region, self._fast_fail = side, in_region, fast_fail
        self._tolerance = 2 * self._geometry.resolution + slack
        self._whole = self._geometry.vertices.shape[1]

    def levels(self) -> Iterator[list[Key]]:
        yield [(self._whole, 0)]
        for dim in reversed(range(self._whole)):
            yield [(dim, number) for number in range(len(self._lattice._faces[dim].kept_outside))]

    def is_kept(self, key: Key) -> bool:
        return self._side is None or key[0] == self._whole or bool(self._graph.nodes[key][f"kept_{self._side}"])

    def superspaces(self, key: Key) -> Iterable[Key]:
        if not self._fast_fail or key[0] == self._whole:
            return ()
        if key[0] == self._whole - 1:
            return [(self._whole, 0)] if self._side and self._geometry.one_sided else ()
        return [other for other in self._graph[key] if other[0] > key[0]]

    def fails(self, key: Key, superspace: Key, minimiser: Floats) -> bool:
        """It does when the minimiser lies strictly on the side of the face that the superspace is on."""
        if superspace[0] == self._whole:
            inward = self._geometry.normals[key[1]] * (-1 if self._side == "outside" else 1)
        else:
            inward = self._lattice._inward[*key, superspace[1]]
        offset = minimiser - self._origin(key)
        # A sliver's normal is uncertain, so the margin grows with the distance.
        return bool(offset @ inward > self._tolerance + 1e6 * ROUNDING * np.sqrt(offset @ offset))

    def _origin(self, key: Key) -> Floats:
        return self._geometry.vertices[self._graph.nodes[key]["vertices"][0]]

    def space(self, key: Key) -> AffineSpace:
        if key not in self._lattice._spaces:
            self._lattice._spaces[key] = self._affine_hull(key)
        space: AffineSpace = self._lattice._spaces[key]
        return space

    def _affine_hull(self, key: Key) -> AffineSpace:
        dim, frame = key[0], np.eye(self._whole)
        origin = np.zeros(self._whole) if dim == self._whole else self._origin(key).copy()
        if dim == 1:
            end = self._geometry.vertices[self._graph.nodes[key]["vertices"][-1]]
            frame = np.linalg.qr((end - origin)[:, None], mode="complete")[0]
        elif dim == self._whole - 1:
            frame = np.linalg.qr(self._geometry.normals[key[1], :, None], mode="complete")[0][:, ::-1]
        normals = frame[:, dim:].T
        return AffineSpace(normals, normals @ origin, origin, frame[:, :dim])

    def holds(self, key: Key, x: Floats) -> bool:
        if key[0] == self._whole:
            return self._in_region(x)
        if key[0] == 1:
            start, end = self._geometry.vertices[list(self._graph.nodes[key]["vertices"])]
            slack = self._tolerance * np.linalg.norm(end - start)
            return bool((x - start) @ (end - start) >= -slack and (x - end) @ (start - end) >= -slack)
        holds = self._geometry.facet_holds
        return key[0] == 0 or holds is None or holds(key[1], x, self._tolerance)
