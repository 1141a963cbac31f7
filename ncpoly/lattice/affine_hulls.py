"""A lattice as the sweep sees it: Algorithm 2's affine spaces, fast fail and membership tests."""

from collections.abc import Callable, Iterable, Iterator
from typing import Literal

import numpy as np

from ncpoly.checks import Floats, Integers, read_only
from ncpoly.core.spaces import AffineSpace
from ncpoly.lattice.lattice import Lattice
from ncpoly.tolerances import CONE

Key = tuple[int, int]
Side = Literal["outside", "inside"] | None


class FaceSpaces:
    """The faces to be swept from one side, under the whole space. With no side, nothing is pruned.

    `in_region` is the membership test of the whole space. Given some triangles, only the faces that
    they touch are swept, and these are read from the lattice's arrays. Otherwise the graph is read.
    """

    inherits = False

    def __init__(
        self,
        lattice: Lattice,
        side: Side,
        in_region: Callable[[Floats], bool] = lambda x: False,
        triangles: Integers | None = None,
        slack: float = 0.0,
    ) -> None:
        assert lattice._geometry is not None
        self._lattice = lattice
        self._geometry = lattice._geometry
        self._side = side
        self._in_region = in_region
        self._tolerance = 2 * self._geometry.resolution + slack
        self._whole = len(lattice._faces)
        self._graph = lattice.graph if triangles is None else None
        self._numbers: list[Iterable[int]] = [range(len(faces.kept_outside)) for faces in lattice._faces]
        if triangles is not None:
            self._numbers = [sorted(set(found.ravel().tolist()) - {-1}) for found in self._geometry.faces_of(triangles)]

    def levels(self) -> Iterator[list[Key]]:
        yield [(self._whole, 0)]
        for dim in reversed(range(self._whole)):
            yield [(dim, number) for number in self._numbers[dim]]

    def is_kept(self, key: Key) -> bool:
        if self._side is None or key[0] == self._whole:
            return True
        if self._graph is None:
            return bool(getattr(self._lattice._faces[key[0]], f"kept_{self._side}")[key[1]])
        return bool(self._graph.nodes[key][f"kept_{self._side}"])

    def _incidences_over(self, key: Key) -> Integers:
        order, starts = self._lattice._by_lower[key[0]]
        return order[starts[key[1]] : starts[key[1] + 1]]

    def superspaces(self, key: Key) -> Iterable[Key]:
        dim = key[0]
        if self._side is None or dim == self._whole:
            return ()
        if dim == self._whole - 1:
            return [(self._whole, 0)] if self._geometry.one_sided else ()
        if self._graph is None:
            return [
                (dim + 1, upper) for upper in self._lattice._incidences[dim].upper[self._incidences_over(key)].tolist()
            ]
        return [other for other in self._graph[key] if other[0] > dim]

    def fails(self, key: Key, superspace: Key, minimiser: Floats) -> bool:
        """It does when the minimiser lies strictly on the side of the face that the superspace is on."""
        if superspace[0] == self._whole:
            inward = self._geometry.normals[key[1]] * (-1 if self._side == "outside" else 1)
        else:
            incidences = self._lattice._incidences[key[0]]
            over = self._incidences_over(key)
            inward = incidences.inward[over[incidences.upper[over].tolist().index(superspace[1])]]
        offset = minimiser - self._anchors(key)[0]
        # A sliver's normal is uncertain, so the margin grows with the distance.
        return bool(offset @ inward > self._tolerance + CONE * np.sqrt(offset @ offset))

    def _anchors(self, key: Key) -> Floats:
        return self._geometry.vertices[self._geometry.anchors[key[0]][key[1]]]

    def space(self, key: Key) -> AffineSpace:
        if key not in self._lattice._spaces:
            self._lattice._spaces[key] = self._affine_hull(key)
        space: AffineSpace = self._lattice._spaces[key]
        return space

    def _affine_hull(self, key: Key) -> AffineSpace:
        dim = key[0]
        frame = np.eye(self._whole)
        origin = self._anchors(key if dim < self._whole else (0, 0))[0]  # A search starts here, near the shape.
        if dim == 1:
            frame = np.linalg.qr((self._anchors(key)[1] - origin)[:, None], mode="complete")[0]
        elif dim == self._whole - 1:
            frame = np.linalg.qr(self._geometry.normals[key[1], :, None], mode="complete")[0][:, ::-1]
        normals = frame[:, dim:].T
        return AffineSpace(*map(read_only, (normals, normals @ origin, origin, frame[:, :dim])))

    def holds(self, key: Key, x: Floats) -> bool:
        if key[0] == self._whole:
            return self._in_region(x)
        if key[0] == 1:
            start, end = self._anchors(key)
            slack = self._tolerance * np.linalg.norm(end - start)
            return bool((x - start) @ (end - start) >= -slack and (x - end) @ (start - end) >= -slack)
        holds = self._geometry.facet_holds
        return key[0] == 0 or holds is None or holds(key[1], x, self._tolerance)
