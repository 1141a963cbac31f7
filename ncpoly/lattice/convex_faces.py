"""The faces of convex pieces in any dimension, less those buried in another piece."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from ncpoly.checks import Booleans, Floats
from ncpoly.core.arrangement import Intersection, RowSpaces, space_through
from ncpoly.core.objectives import BlackBox
from ncpoly.core.rows import Rows
from ncpoly.core.scaled_set import Frame
from ncpoly.errors import LimitError
from ncpoly.lattice.generators import Generators
from ncpoly.lattice.lattice import Faces, Incidences, Lattice, Neighbours
from ncpoly.tolerances import ON_FACE, PARALLEL

MOST_FACES = 100_000


@dataclass(eq=False)
class Face:
    dim: int
    members: int  # A bit for each generator in it
    rows: tuple[int, ...]
    above: list["Face"]


def _as_bits(flags: Booleans) -> int:
    return int.from_bytes(np.packbits(flags, bitorder="little").tobytes(), "little")


def _set_bits(number: int) -> tuple[int, ...]:
    places = []
    while number:
        places.append((number & -number).bit_length() - 1)
        number &= number - 1
    return tuple(places)


def list_faces(frame: Frame, generators: Generators) -> list[list[Face]]:
    """From the set itself down, a list for each dimension. A face's facets are its largest cuts by a row."""
    if not len(generators.points):
        return []
    on_row = [_as_bits(column) for column in generators.tight.T]
    points = (1 << len(generators.points)) - 1
    everything = (1 << len(generators.tight)) - 1

    def face(dim: int, members: int) -> Face:
        return Face(dim, members, tuple(row for row, on in enumerate(on_row) if on & members == members), [])

    whole = face(0, everything)
    whole.dim = space_through(frame.rows, np.array(whole.rows, np.int64), np.zeros(frame.rows.n)).basis.shape[1]
    levels = [[whole]]
    count = 1
    while True:
        below: dict[int, Face] = {}
        for above in levels[-1]:
            cuts = {on & above.members for on in on_row if on & above.members & points} - {above.members}
            largest: list[int] = []
            for cut in sorted(cuts, key=lambda cut: (-cut.bit_count(), cut)):
                if all(cut & other != cut for other in largest):
                    largest.append(cut)
                    if cut not in below:
                        below[cut] = face(above.dim - 1, cut)
                    below[cut].above.append(above)
            if count + len(below) > MOST_FACES:
                raise LimitError(f"the lattice of this polyhedron has more than {MOST_FACES:,} faces")
        if not below:
            return levels
        levels.append(list(below.values()))
        count += len(below)


@dataclass
class Piece:
    rows: Rows
    frame: Frame
    generators: Generators
    levels: list[list[Face]]

    def members_within(self, piece: "Piece") -> int:
        """The generators in the interior of another piece, as bits."""
        other = piece.frame.rows
        points, rays, lines = (part / piece.frame.scales for part in self.generators[:3])
        if other.most_rows > other.inequalities or not all(other.recedes(line, PARALLEL) for line in (*lines, *-lines)):
            return 0
        inside = [other.excess(point).max(initial=-1) < -ON_FACE for point in points]
        return _as_bits(np.array(inside + [other.recedes(ray, PARALLEL) for ray in rays], bool)) if any(inside) else 0


def buried_faces(pieces: Sequence[Piece]) -> set[Face]:
    buried: set[Face] = set()
    for piece in pieces:
        overlaps = (
            other for other in pieces if other is not piece and other.rows.contain(piece.generators.points).any()
        )
        covers = list(map(piece.members_within, overlaps))
        faces = (face for level in piece.levels for face in level if face.dim < piece.rows.n)
        buried.update(face for face in faces if any(face.members & cover == face.members for cover in covers))
    return buried


class PieceSpaces(RowSpaces):
    """Algorithm 2 on one piece of a union: only the hulls of its faces (Definition 6.2)."""

    inherits = False

    def __init__(self, piece: Piece, buried: set[Face], box: BlackBox, frame: Frame) -> None:
        super().__init__(frame.rows, piece.generators.points[0] / frame.scales, box.accuracy, box.strictly_convex)
        self._piece = piece
        self._buried = buried if box.strictly_convex else set()

    def levels(self) -> Iterator[list[Intersection]]:
        spaces: dict[Face, Intersection] = {}
        for level in self._piece.levels:
            for face in level:
                superspaces = [spaces[above] for above in face.above]
                spaces[face] = Intersection(list(face.rows), face.rows, superspaces, face not in self._buried)
            yield [spaces[face] for face in level]


def _dihedral(face: Face, normals: Floats, n: int) -> float:
    if len(face.above) != 2 or any(len(facet.above) != 1 for facet in face.above):
        return np.nan
    one, other = (normals[facet.rows[0]] for facet in face.above)
    return float(np.pi - 2 * np.arctan2(np.linalg.norm(one - other), np.linalg.norm(one + other))) if n > 1 else np.nan


def lattice_of(pieces: Sequence[Piece], buried: set[Face]) -> Lattice:
    n = pieces[0].rows.n
    listed: list[list[tuple[int, Face]]] = [[] for _ in range(n)]
    for number, piece in enumerate(pieces):
        for face in (face for level in piece.levels for face in level if face.dim < n and face not in buried):
            listed[face.dim].append((number, face))
    place = {face: i for entries in listed for i, (_, face) in enumerate(entries)}
    faces = []
    incidences = []
    for dim, entries in enumerate(listed):
        corners = ((1 << len(pieces[number].generators.points)) - 1 & face.members for number, face in entries)
        more = {
            "vertices": list(map(_set_bits, corners)),
            "rows": [face.rows for _, face in entries],
            "piece": [number for number, _ in entries],
        }
        if dim == n - 2:
            more["dihedral"] = [_dihedral(face, pieces[number].rows.unit[0], n) for number, face in entries]
        faces.append(Faces(np.ones(len(entries), bool), np.full(len(entries), dim == n - 1), more))
        pairs = [(place[above], place[face]) for _, face in entries for above in face.above if above in place]
        incidences.append(Incidences(*np.array(pairs, np.int64).reshape(-1, 2).T))
    if n == 1:
        return Lattice(faces, [], Neighbours(np.empty((0, 2), np.int64), np.empty(0)))
    return Lattice(
        faces, incidences[:-1], Neighbours.across(incidences[-2], np.array(faces[-2].more["dihedral"], float))
    )
