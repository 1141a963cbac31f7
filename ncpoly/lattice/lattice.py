"""A face lattice in arrays, and the networkx graph of it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from itertools import combinations, pairwise
from types import MappingProxyType
from typing import Any, NamedTuple, Self

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers, not_negative
from ncpoly.errors import InputError
from ncpoly.lazy import lazy
from ncpoly.mesh.arrays import components, first_equal, grouped

_MOST_FACETS_ON_AN_EDGE = 64  # Beyond it, only consecutive facets are paired, not every two.


class Faces(NamedTuple):
    """The faces of one dimension."""

    kept_outside: Booleans
    kept_inside: Booleans
    more: Mapping[str, Any] = MappingProxyType({})  # Further attributes of the nodes, a column each


class Incidences(NamedTuple):
    """Faces, those one dimension lower in their boundary, and a unit vector from each into its face."""

    upper: Integers
    lower: Integers
    inward: Floats = np.empty((0, 0))


class Neighbours(NamedTuple):
    """Pairs of facets that share a face one dimension lower, and their dihedral angles."""

    pairs: Integers
    dihedral: Floats

    @staticmethod
    def across(under_facets: Incidences, dihedral: Floats) -> Neighbours:
        """Pair up the facets around each of those shared faces."""
        order, starts = grouped(under_facets.lower, len(dihedral))
        facets = under_facets.upper[order]
        counts = np.diff(starts)
        plain = np.flatnonzero(counts == 2)
        rows = [np.c_[facets[starts[plain]], facets[starts[plain] + 1], plain]]
        for edge in np.flatnonzero(counts > 2):
            around = facets[starts[edge] : starts[edge + 1]]
            pairs = combinations(around, 2) if len(around) <= _MOST_FACETS_ON_AN_EDGE else pairwise(around)
            rows.append(np.array([(*pair, edge) for pair in pairs]))
        table = np.concatenate(rows)
        return Neighbours(table[:, :2], dihedral[table[:, 2]])


@dataclass(frozen=True)
class Geometry:
    """What the sweep needs beyond the graph."""

    vertices: Floats
    anchors: list[Integers]  # For each dimension: a vertex of each face, and for an edge both ends
    normals: Floats  # Of the facets, pointing out
    one_sided: bool  # Whether the solid lies behind every facet, and nothing in front
    resolution: float
    faces_of: Callable[[Integers], list[Integers]]  # For each dimension, the faces that those triangles touch, or -1
    facet_of_rows: Callable[[], Integers]  # The facet that each triangle or segment lies in, or -1
    facet_holds: Callable[[int, Floats, float], bool] | None = None


class Lattice:
    """The face lattice of a shape, which is its vertices, edges and facets and their incidences.

    It comes from a shape's ``lattice`` property. A face is marked as pruned for one side, outside or inside,
    if it cannot hold a minimum there: a reflex edge is never the closest feature from outside.

    Examples
    --------
    >>> cube = ncpoly.Polyhedron(trimesh.creation.box())
    >>> cube.lattice.graph.number_of_nodes()
    26
    >>> cube.lattice.summary()[1]
    {'faces': 12, 'kept_outside': 12, 'pruned_outside': 0, 'kept_inside': 0, 'pruned_inside': 12}
    """

    def __init__(
        self, faces: list[Faces], incidences: list[Incidences], neighbours: Neighbours, geometry: Geometry | None = None
    ) -> None:
        self._faces = faces
        self._incidences = incidences
        self._neighbours = neighbours
        self._geometry = geometry

    def _of(self, shape: Any) -> Self:
        self._shape = shape
        return self

    def __reduce__(self) -> Any:
        """Pickle as the shape that it belongs to, whose format is stable."""
        return getattr, (self._shape._as_own_class(), "lattice")

    def summary(self) -> dict[int, dict[str, int]]:
        """Count the faces of each dimension, and those kept and pruned for each side.

        Returns
        -------
        dict of int to dict
            For each dimension, the counts ``faces``, ``kept_outside``, ``pruned_outside``, ``kept_inside``
            and ``pruned_inside``.

        Examples
        --------
        >>> cube = ncpoly.Polyhedron(trimesh.creation.box())
        >>> [counts["faces"] for counts in cube.lattice.summary().values()]
        [8, 12, 6]
        """
        counts = {}
        for dim, faces in enumerate(self._faces):
            row = counts[dim] = {"faces": len(faces.kept_outside)}
            for side, kept in ("outside", faces.kept_outside), ("inside", faces.kept_inside):
                row[f"kept_{side}"] = int(kept.sum())
                row[f"pruned_{side}"] = int((~kept).sum())
        return counts

    def regions(self, angle: float) -> Integers:
        """Segment a mesh or polygon into smooth regions, by joining facets that meet at a small angle.

        Nothing is joined across an edge of more than two facets.

        Parameters
        ----------
        angle : float
            Facets are joined where the surface bends by less than this, in radians from 0 to pi. 0 gives the facets.

        Returns
        -------
        (m,) int
            A label for each row of the shape's ``faces``. Labels count from 0 in the order of their first rows.

        Raises
        ------
        InputError
            If the shape is not a ``Polyhedron``, or the angle is out of range.

        Examples
        --------
        >>> can = ncpoly.Polyhedron(trimesh.creation.cylinder(1, 2, sections=32))
        >>> sorted(np.bincount(can.lattice.regions(np.radians(30))).tolist())
        [32, 32, 64]
        """
        if self._geometry is None:
            raise InputError("regions label the rows of a Polyhedron's faces, and this shape has none")
        if (angle := not_negative(angle, "angle")) > np.pi:
            raise InputError(f"angle is in radians, from 0 to pi, not {angle:g}")
        pairs, dihedral = self._neighbours
        joined = pairs[np.abs(np.pi - dihedral) < angle]
        of_facet = components(len(self._faces[-1].kept_outside), joined[:, 0], joined[:, 1])
        of_row = np.r_[of_facet, -1][self._geometry.facet_of_rows()]
        return np.unique(first_equal(of_row[:, None]), return_inverse=True)[1]

    @lazy
    def graph(self) -> Any:
        """Incidence graph of the faces, as a frozen ``networkx.Graph`` whose nodes are ``(dim, number)``.

        A node has the attributes ``dim``, ``vertices``, ``kept_outside`` and ``kept_inside``. A link has
        ``relation="incidence"`` between a face and one in its boundary. Between adjacent facets it has
        ``relation="neighbor"`` and ``dihedral``, the interior angle in radians, which a mesh's edge nodes have too.
        """
        import networkx

        graph = networkx.Graph()
        for dim, (faces, corners) in enumerate(zip(self._faces, self._corners(), strict=True)):
            columns = {
                "vertices": corners,
                "kept_outside": faces.kept_outside,
                "kept_inside": faces.kept_inside,
                **faces.more,
            }
            lists = (column if isinstance(column, list) else column.tolist() for column in columns.values())
            attributes = (dict(zip(columns, row, strict=True), dim=dim) for row in zip(*lists, strict=True))
            graph.add_nodes_from(((dim, number), node) for number, node in enumerate(attributes))
        for dim, (upper, lower, _) in enumerate(self._incidences):
            pairs = zip(upper.tolist(), lower.tolist(), strict=True)
            graph.add_edges_from((((dim + 1, a), (dim, b)) for a, b in pairs), relation="incidence")
        top = len(self._faces) - 1
        for (a, b), dihedral in zip(self._neighbours.pairs.tolist(), self._neighbours.dihedral.tolist(), strict=True):
            graph.add_edge((top, a), (top, b), relation="neighbor", dihedral=dihedral)
        return networkx.freeze(graph)

    def _corners(self) -> list[list[tuple[int, ...]]]:
        if self._geometry is None:
            return [faces.more["vertices"] for faces in self._faces]
        corners: list[list[tuple[int, ...]]] = [list(map(tuple, self._geometry.anchors[0].tolist()))]
        for faces, (upper, lower, _) in zip(self._faces[1:], self._incidences, strict=True):
            gathered: list[set[int]] = [set() for _ in faces.kept_outside]
            for face, below in zip(upper.tolist(), lower.tolist(), strict=True):
                gathered[face].update(corners[-1][below])
            corners.append([tuple(sorted(vertices)) for vertices in gathered])
        return corners

    @lazy
    def _by_lower(self) -> list[tuple[Integers, Integers]]:
        """Group the incidences of each dimension by their lower face."""
        return [
            grouped(under.lower, len(faces.kept_outside))
            for under, faces in zip(self._incidences, self._faces, strict=False)
        ]

    @lazy
    def _spaces(self) -> dict[tuple[int, int], Any]:
        """Cache the affine hulls that sweeps have asked for."""
        return {}

    def __repr__(self) -> str:
        return f"<Lattice of {' + '.join(str(len(faces.kept_outside)) for faces in self._faces)} faces>"


class Skeleton(NamedTuple):
    """The vertices and edges of a lattice, for drawing."""

    faces: list[Faces]  # By dimension
    points: Floats  # Of the vertices
    ends: Floats  # (edges, 2, d)


def skeleton_of(lattice: Lattice) -> Skeleton:
    """Return the skeleton of a mesh's or a polygon's lattice."""
    geometry = lattice._geometry
    assert geometry is not None
    return Skeleton(
        lattice._faces, geometry.vertices[geometry.anchors[0][:, 0]], geometry.vertices[geometry.anchors[1]]
    )
