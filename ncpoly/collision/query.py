"""One description of a query on bodies, which serves two bodies, a scene and a robot."""

import copy
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import BooleanEach, Booleans, Floats, Integers, shaped
from ncpoly.collision.margins import NO_MARGINS, Margins
from ncpoly.collision.obstacles import ObstacleBvh
from ncpoly.collision.poses import plain_pose, split_straight_motions
from ncpoly.kernels.bodies.body import CollisionObject
from ncpoly.kernels.bodies.body_query import (
    ALL,
    ALL_HITS,
    ANY,
    ANY_CONTACT,
    CLOSEST,
    CLOSEST_YET,
    FIRST_CONTACT,
    GAP_WORDS,
    NOT_RIGID,
    STACK_ROOM,
    answer,
    pair_poses,
)
from ncpoly.kernels.bodies.broad_phase import PairList
from ncpoly.kernels.bodies.forward_kinematics import Chain, Frame
from ncpoly.kernels.bodies.narrow_phase import NOBODY, Gap
from ncpoly.kernels.depth.depth_query import fill_depths
from ncpoly.kernels.records import dtype_of
from ncpoly.shapes.prepared import PreparedBody
from ncpoly.shapes.workspace import workspace

GAP = dtype_of(Gap)
_FRAME_WORDS = dtype_of(Frame).itemsize // 8
_OBJECT_WORDS = dtype_of(CollisionObject).itemsize // 8
_PAIR_ROOM = 2 * _OBJECT_WORDS + 3
_NO_POSE = np.empty((0, 4))
_NOTHING = np.empty(0)
NO_GRADIENTS = np.empty((0, 0))
_EXCERPTS = 20_000, 100_000, 1 << 60  # Triangles. A large mesh's first depths need only part of its lattice.
_FEW = 16  # Rows that are not worth a second thread.


def pair_list(pairs: Integers | Sequence[tuple[int, int]]) -> PairList:
    return PairList(numbers=np.array(pairs, np.int64).reshape(-1, 2), count=len(pairs))


NO_PAIRS = pair_list([])
_ONE_PAIR = pair_list([(0, 1)])


class Gaps(NamedTuple):
    """What a query found: a Gap record for each answer, and a robot's gradient for each."""

    records: NDArray[Any]
    gradients: Floats | None

    @property
    def found(self) -> Booleans:
        return self.records["object_a"] != NOBODY

    def taken(self, rows: Any) -> "Gaps":
        return Gaps(self.records[rows], None if self.gradients is None else self.gradients[rows])

    @staticmethod
    def joined(parts: Sequence["Gaps"]) -> "Gaps":
        records, gradients = zip(*parts, strict=True)
        return Gaps(np.concatenate(records, dtype=GAP), None if gradients[0] is None else np.concatenate(gradients))

    def put(self, rows: Any, others: "Gaps") -> None:
        self.records[rows] = others.records
        if self.gradients is not None:
            self.gradients[rows] = others.gradients


class Query:
    """Collision objects, the pairs of them to compare, and a scene to compare each with.

    The objects are one body, the links of a robot, or the obstacles of a scene, one at a time. Each method takes (n, k)
    rows that pose them: their (4, 4) poses, q, or as ObstaclePairs makes them. A query keeps alive all that the kernel
    reads.
    """

    __slots__ = "_bodies", "_dof", "_owners", "addresses", "margins", "room", "scene"

    def __init__(
        self,
        bodies: Sequence[PreparedBody] = (),
        *,
        chain: Chain | None = None,
        scene_objects: ObstacleBvh | None = None,
        compared: PairList = NO_PAIRS,
        scene: ObstacleBvh | None = None,
        margins: Margins = NO_MARGINS,
    ) -> None:
        self._bodies = bodies
        self.scene = scene
        self.margins = margins
        self._owners = chain, scene_objects, compared
        self._dof = None if chain is None else chain.dof
        self.room = _PAIR_ROOM
        if chain:
            self.room = (
                (len(bodies) + 1) * (_OBJECT_WORDS + 1) + (chain.joint_count + 1) * _FRAME_WORDS + compared.count
            )
        self.addresses = (  # A QueryAddresses, as the plain tuple that Numba takes in fastest
            bodies[0].record.address if bodies and not chain else 0,
            chain.address if chain else 0,
            scene_objects.record.address if scene_objects else 0,
            bodies[1].record.address if len(bodies) > 1 and not chain else 0,
            compared.address,
            scene.record.address if scene else 0,
            margins.record.address,
        )

    def with_margins(self, margins: Margins) -> "Query":
        query = copy.copy(self)
        query.margins = margins
        query.addresses = (*self.addresses[:-1], margins.record.address)
        return query

    def blank(self, count: int) -> Gaps:
        gradients = None if self._dof is None else np.empty((count, self._dof))
        return Gaps(np.empty(count, GAP), gradients)

    def _room_at_rest(self) -> Floats:
        """Empty if the kernel's own stack will do."""
        return _NOTHING if self.room <= STACK_ROOM else np.empty(self.room)

    def _answer(
        self, asked: int, reach: float, rows: Floats, gaps: Gaps, sizes: tuple[float, float] | None = None
    ) -> int:
        """Motions need the sizes of the least and the largest body."""
        gradients = NO_GRADIENTS if gaps.gradients is None else gaps.gradients
        if sizes is None:
            room = self._room_at_rest()
        else:
            room = np.empty(self.room + rows.shape[1] + len(sizes))
            room[-2:] = sizes
        return answer(self.addresses, asked, reach, rows, _NO_POSE, room, np.frombuffer(gaps.records), gradients)

    def closest_of_one(self, row: Floats, reach: float) -> tuple[Floats, Floats | None]:
        """For a (1, k) row: the words of its shortest Gap, and a robot's gradient."""
        words = np.empty(GAP_WORDS)
        gradients = NO_GRADIENTS if self._dof is None else np.empty((1, self._dof))
        room = self._room_at_rest()
        answer(self.addresses, CLOSEST, reach, row, _NO_POSE, room, words, gradients)
        return words, None if self._dof is None else gradients[0]

    def closest(self, rows: Floats, reach: float, workers: int | None = None, progress: Progress = False) -> Gaps:
        """The shortest gap of each row, if there is one within reach."""
        gaps = self.blank(len(rows))
        if len(rows) <= _FEW and workers is None and not progress:
            self._answer(CLOSEST, reach, rows, gaps)
            return gaps

        def fill(chunk: slice) -> None:
            self._answer(CLOSEST, reach, rows[chunk], gaps.taken(chunk))

        most = 512 if workers == 1 and not progress else max(_FEW, min(len(rows) // 32, 512))
        run_chunks(fill, len(rows), workers, progress, least=_FEW, most=most)
        return gaps

    def least(self, rows: Floats, reach: float, signed: bool, workers: int | None, progress: Progress) -> Gaps:
        return (self.least_signed if signed else self.closest)(rows, reach, workers, progress)

    def closest_of_all(self, rows: Floats, reach: float) -> Gaps:
        """The shortest gap of any row, or none."""
        gaps = self.blank(len(rows))
        self._answer(CLOSEST_YET, reach, rows, gaps)
        return gaps.taken(np.flatnonzero(gaps.found)[-1:])

    def is_hit(self, rows: Floats, reach: float) -> np.bool_:
        """Whether any row has a gap within reach."""
        room = self._room_at_rest()
        count = answer(self.addresses, ANY, reach, rows, _NO_POSE, room, _NOTHING, NO_GRADIENTS)
        return np.True_ if count else np.False_

    def any_within(
        self, rows: Floats, shape: tuple[int, ...], reach: float, workers: int | None, progress: Progress
    ) -> BooleanEach:
        """Whether each row has a gap within reach, in the shape of the batch."""
        found = np.empty(len(rows), bool)

        def fill(chunk: slice) -> None:
            gaps = Gaps(np.empty(chunk.stop - chunk.start, GAP), None)
            self._answer(ANY, reach, rows[chunk], gaps)
            found[chunk] = gaps.found

        run_chunks(fill, len(rows), workers, progress, least=_FEW, most=4096)
        return shaped(found, shape)

    def all_within(self, rows: Floats, reach: float, workers: int | None = None, progress: Progress = False) -> Gaps:
        """Every gap within reach, in the order of the rows and then of the bodies."""
        return self._listed(ALL, rows, reach, workers, progress)

    def all_hits(self, rows: Floats, margin: float, workers: int | None, progress: Progress) -> Gaps:
        """The same for the pairs that are within their margins. Their gaps need not be the shortest."""
        return self._listed(ALL_HITS, rows, margin, workers, progress)

    def _listed(self, asked: int, rows: Floats, reach: float, workers: int | None, progress: Progress) -> Gaps:
        if len(rows) <= _FEW and workers is None and not progress:
            return self._all_of(asked, rows, reach)
        parts = {-1: self.blank(0)}

        def collect(chunk: slice) -> None:
            parts[chunk.start] = self._all_of(asked, rows[chunk], reach)
            parts[chunk.start].records["row"] += chunk.start

        run_chunks(collect, len(rows), workers, progress, least=_FEW, most=512)
        return Gaps.joined([parts[start] for start in sorted(parts)])

    def _all_of(self, asked: int, rows: Floats, reach: float) -> Gaps:
        gaps = self.blank(8 * len(rows) + 32)
        while (count := self._answer(asked, reach, rows, gaps)) >= len(gaps.records):
            gaps = self.blank(count + 1)
        if count <= 1:
            return gaps.taken(slice(count))
        records = gaps.records[:count]
        return gaps.taken(np.lexsort([records[field] for field in ("obstacle", "object_b", "object_a", "row")]))

    def add_depths(
        self,
        rows: Floats,
        gaps: Gaps,
        workers: int | None = None,
        progress: Progress = False,
        *,
        deep_enough: float = np.inf,
    ) -> None:
        """Give those of the gaps that are collisions their depths, and the normals, points and gradients of those.

        A depth that is proved to be over `deep_enough` may be left infinite.
        """
        gaps.records["depth"] = gaps.records["least_depth"] = 0
        places = np.flatnonzero(gaps.records["distance"] == 0)
        if not places.size:
            return
        found = gaps.taken(places)
        pairs = list(zip(*self.bodies_of(rows, found), strict=True))
        triangles = _EXCERPTS[0] * len(pairs)
        if any(body.is_worth_excerpts(triangles) for pair in pairs for body in pair):
            for number, pair in enumerate(pairs):
                self._fill_depths_by_excerpts(rows, found.taken(slice(number, number + 1)), *pair, deep_enough)
        else:
            faces = np.array([[body.kept_faces.address for body in pair] for pair in pairs])

            def fill(chunk: slice) -> None:
                self._fill_depths(rows, faces[chunk], found.taken(chunk), deep_enough)

            run_chunks(fill, len(places), workers, progress, least=1, most=max(1, min(len(places) // 64, 64)))
        gaps.put(places, found)

    def _fill_depths(self, rows: Floats, faces: Integers, gaps: Gaps, deep_enough: float) -> None:
        gradients = NO_GRADIENTS if gaps.gradients is None else gaps.gradients
        room = np.empty(self.room)
        fill_depths(self.addresses, rows, room, workspace().address, faces, deep_enough, gaps.records, gradients)

    def _fill_depths_by_excerpts(
        self, rows: Floats, gap: Gaps, a: PreparedBody, b: PreparedBody, deep_enough: float
    ) -> None:
        """No face takes part in a translation that is shorter than its distance from the other body."""
        b_to_a = self.poses_of_b(rows, gap)[0]
        for triangles in _EXCERPTS:
            of_a, reach_a = a.faces_near(b, np.linalg.inv(b_to_a).astype(float), triangles)
            of_b, reach_b = b.faces_near(a, b_to_a, triangles)
            reach = min(reach_a, reach_b) - 2 * (a.radius + b.radius)
            if reach > 0:
                self._fill_depths(rows, np.array([[of_a.address, of_b.address]]), gap, deep_enough)
                if min(gap.records["least_depth"][0], deep_enough) <= reach:
                    return

    def poses_of_b(self, rows: Floats, gap: Gaps) -> Floats:
        """For one gap, (2, 4, 4): in the frame of a, and in the world."""
        poses = np.empty((2, 4, 4))
        pair_poses(self.addresses, rows, np.empty(self.room), gap.records, poses)
        return poses

    def bodies_of(self, rows: Floats, gaps: Gaps) -> tuple[list[PreparedBody], list[PreparedBody]]:
        """The body a of each gap, and the body b."""
        found = gaps.records
        own = self._bodies
        obstacles = self.scene.bodies if self.scene else []
        others = zip(found["object_b"].tolist(), found["obstacle"].tolist(), strict=True)
        of_b = [own[object_b] if obstacle == NOBODY else obstacles[obstacle] for object_b, obstacle in others]
        if scene_objects := self._owners[1]:
            return [scene_objects.bodies[int(number)] for number in rows[found["row"], 0]], of_b
        return [own[object_a] for object_a in found["object_a"].tolist()], of_b

    def split_motion(self, motion: Floats, time: float) -> tuple[Floats, Floats]:
        """The row that poses the objects at a time, and the row of the motion from there on."""
        if self._dof is None:
            return split_straight_motions(motion, time)
        start, end = motion.reshape(2, 1, self._dof)
        now = start + time * (end - start)
        return now, np.c_[now, end]

    def least_signed(self, rows: Floats, reach: float, workers: int | None = None, progress: Progress = False) -> Gaps:
        """The gap of each row with the least signed distance, if there is one within reach."""
        gaps = self.closest(rows, reach, workers, progress)
        gaps.records["depth"] = gaps.records["least_depth"] = 0
        if gaps.records["distance"].all():
            return gaps
        colliding = np.flatnonzero(gaps.records["distance"] == 0)
        if self.scene is None and self._dof is None:  # Two bodies are the only pair.
            pairs = gaps.taken(colliding)
            pairs.records["row"] = np.arange(len(colliding))
        else:
            pairs = self.all_within(rows[colliding], 0.0, workers)
        self.add_depths(rows[colliding], pairs, workers, progress)
        row = pairs.records["row"]
        firsts = np.flatnonzero(np.diff(row, prepend=-1))
        deepest = pairs.taken(np.lexsort((-pairs.records["depth"], row))[firsts])
        deepest.records["least_depth"] = np.maximum.reduceat(pairs.records["least_depth"], firsts)
        gaps.put(colliding[row[firsts]], deepest)
        return gaps

    def first_contacts(
        self,
        motions: Floats,
        margin: float,
        workers: int | None = None,
        progress: Progress = False,
        *,
        timed: bool = True,
    ) -> Gaps:
        """For rows that are motions: the first gap of each that is within the margin with its time, or else any."""
        sizes = [body.size for body in self._bodies if body.size] + (self.scene.sizes() if self.scene else []) or [1.0]
        gaps = Gaps(np.empty(len(motions), GAP), None)
        extremes = float(min(sizes)), float(max(sizes))

        def fill(chunk: slice) -> None:
            self._answer(FIRST_CONTACT if timed else ANY_CONTACT, margin, motions[chunk], gaps.taken(chunk), extremes)

        run_chunks(fill, len(motions), workers, progress, least=2, most=max(2, min(len(motions) // 32, 64)))
        return gaps


def pair_query(a: PreparedBody, b: PreparedBody) -> Query:
    return Query((a, b), compared=_ONE_PAIR)


def ask_of_pair(
    a: PreparedBody, b: PreparedBody, pose_a: Any, pose_b: Any, asked: int, reach: float, gap: Floats = _NOTHING
) -> int:
    """One pose of two bodies, where making a Query would take longer than the search. The kernel checks the poses.

    `gap` takes the words of a Gap.
    Returns whether there is a gap within reach, or NOT_RIGID unless each pose is None or a rigid float64 (4, 4) array.
    """
    pose_a = plain_pose(pose_a)
    pose_b = plain_pose(pose_b)
    if pose_a is None or pose_b is None:
        return NOT_RIGID
    addresses = a.record.address, 0, 0, b.record.address, _ONE_PAIR.address, 0, NO_MARGINS.record.address
    return answer(addresses, asked, reach, pose_a, pose_b, _NOTHING, gap, NO_GRADIENTS)
