"""Collision checks with negative margins, which allow a pair to overlap up to a penetration depth.

Along a motion, the proof is a shift of one body that is no longer than the allowed depth. For as long as continuous
collision detection finds the shifted bodies apart, the real ones are no deeper than that. Where the shifted ones meet,
the contacts there give a new shift, or show that there is none.
"""

from collections import Counter

import numpy as np

from ncpoly.batch.threads import Progress
from ncpoly.checks import BooleanEach, Booleans, Floats, shaped
from ncpoly.collision.contact_rows import contacts_of
from ncpoly.collision.margins import PairKey, keys_of
from ncpoly.collision.query import Gaps, Query
from ncpoly.core.quadratics import SquaredDistance
from ncpoly.shapes.convex import ConvexPolyhedron

_MOST_SHIFTS = 2000  # For one motion. After so many, it counts as a hit.
_NEARLY_ALL = 0.99
_LEAST_GAP = 3  # In contact tolerances. A shift that leaves less gets the motion no further.


def any_hit(
    query: Query, rows: Floats, shape: tuple[int, ...], margin: float, workers: int | None, progress: Progress
) -> BooleanEach:
    """Whether each row has a pair within its margin, in the shape of the batch."""
    if margin >= 0 and not query.margins.allow_overlap:
        if not shape and workers is None and not progress:
            return query.is_hit(rows, margin)
        return query.any_within(rows, shape, margin, workers, progress)
    pairs = query.all_hits(rows, max(margin, 0.0), workers, progress)
    allowed = -query.margins.of(pairs.records, margin)
    is_hit = np.zeros(len(rows), bool)
    is_hit[pairs.records["row"][allowed <= 0]] = True
    is_open = ~is_hit[pairs.records["row"]]
    if is_open.any():
        overlapping = pairs.taken(is_open)
        query.add_depths(rows, overlapping, workers, deep_enough=allowed[is_open].max())
        is_hit[overlapping.records["row"][overlapping.records["depth"] >= allowed[is_open]]] = True
    return shaped(is_hit, shape)


def any_hit_along(query: Query, motions: Floats, margin: float, workers: int | None, progress: Progress) -> Booleans:
    """Whether each motion has a pair within its margin at some time."""
    if margin < 0 or query.margins.allow_overlap:
        return first_hits(query, motions, margin, workers, progress).found
    return query.first_contacts(motions, margin, workers, progress, timed=False).found


def first_hits(
    query: Query, motions: Floats, margin: float, workers: int | None = None, progress: Progress = False
) -> Gaps:
    """For each motion, the first gap that is within its margin, with its time."""
    gaps = query.first_contacts(motions, max(margin, 0.0), workers, progress)
    if margin < 0 or query.margins.allow_overlap:
        for row in np.flatnonzero(gaps.found & (query.margins.of(gaps.records, margin) < 0)):
            own = slice(row, row + 1)
            gaps.put(own, _past_overlaps(query, motions[row], gaps.taken(own), margin))
    return gaps


def _past_overlaps(query: Query, motion: Floats, gap: Gaps, margin: float) -> Gaps:
    """Go on from a motion's first touch, for as long as every overlap is allowed."""
    shifts: dict[PairKey, Floats] = {}
    failures = Counter[PairKey]()  # Of the shifts that were tried at this time
    time = float(gap.records["time"][0])
    for _ in range(_MOST_SHIFTS):
        allowed = -query.margins.of(gap.records, margin)[0]
        if not gap.found[0] or allowed <= 0:
            break
        (key,) = keys_of(gap.records)
        now, rest = query.split_motion(motion, time)
        shift = _freeing_shift(query, now, key, allowed, gap.records["tolerance"][0], failures[key])
        if shift is None:
            break
        shifts[key] = shift
        gap = query.with_margins(query.margins.with_shifts(shifts)).first_contacts(rest, max(margin, 0.0), 1)
        later = time + (1 - time) * float(gap.records["time"][0])
        failures = Counter() if later > time else failures + Counter([key])
        time = later
    gap.records["time"] = time
    return gap


def _freeing_shift(
    query: Query, row: Floats, key: PairKey, allowed: float, tolerance: float, failures: int
) -> Floats | None:
    """A shift of b in its own frame, no longer than allowed, after which its contacts predict about the widest gap."""
    reach = 2 * allowed + _LEAST_GAP * tolerance
    near = query.all_within(row, reach)
    pair = near.taken([keys_of(near.records).index(key)])
    query.add_depths(row, pair, deep_enough=allowed)
    room = allowed + pair.records["distance"][0] - pair.records["depth"][0]
    wanted = _NEARLY_ALL * room / 2**failures
    if wanted < _LEAST_GAP * tolerance:
        return None
    contacts = contacts_of(query, row, pair, np.arange(2), reach).records
    while wanted >= _LEAST_GAP * tolerance:
        # In units of the allowed depth, each contact's distance + normal · shift must be the wanted gap or more.
        spare = (contacts["distance"] - contacts["depth"] - wanted) / allowed
        shortest = ConvexPolyhedron(-contacts["normal"], spare).minimize(SquaredDistance(np.zeros(3)))
        if shortest.x is not None and np.linalg.norm(shortest.x) <= 1:
            return allowed * shortest.x @ query.poses_of_b(row, pair)[1, :3, :3]
        wanted /= 2
    return None
