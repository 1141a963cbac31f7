"""Contacts: the rows that together predict the clearance of nearby bodies after a small step."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import run_chunks
from ncpoly.checks import Floats, Integers
from ncpoly.collision.query import NO_GRADIENTS, Gaps, Query
from ncpoly.kernels.bvh.layout import WIDTH
from ncpoly.kernels.contacts.contact_query import fill_contacts
from ncpoly.kernels.contacts.manifold import BLOCKS, MOST_CONTACTS, STEP_COUNT

_FEW = 64  # Groups that are not worth a second thread
_GOLDEN_ANGLE = np.pi * (3 - np.sqrt(5))
_SHUFFLES = 13, 19  # Strides through the directions, which pair each translation with an unrelated axis


@cache
def _trial_directions() -> NDArray[np.float32]:
    """A unit translation and a unit axis for each trial step, in blocks. Each length of step has a Fibonacci sphere."""
    count = STEP_COUNT // 2
    numbers = np.arange(count)
    heights = 1 - (2 * numbers + 1) / count
    angles = _GOLDEN_ANGLE * numbers
    sphere = np.c_[np.sqrt(1 - heights**2)[:, None] * np.c_[np.cos(angles), np.sin(angles)], heights]
    halves = [np.c_[sphere, sphere[numbers * stride % count]] for stride in _SHUFFLES]
    steps = np.r_[halves[0], -halves[1]]
    return steps.reshape(BLOCKS, WIDTH, 6).transpose(0, 2, 1).astype(np.float32).ravel()


def contacts_of(
    query: Query, rows: Floats, pairs: Gaps, starts: Integers, reach: float, workers: int | None = None
) -> Gaps:
    """Of groups of signed gaps. Group i is from starts[i] to starts[i + 1], with its least gap first."""
    addresses = [[body.contact_faces.address for body in side] for side in query.bodies_of(rows, pairs)]
    faces = np.array(addresses, np.int64).T.copy()
    parts = {}

    def collect(groups: slice) -> None:
        found = query.blank(MOST_CONTACTS * (groups.stop - groups.start))
        gradients = NO_GRADIENTS if found.gradients is None else found.gradients
        own = starts[groups.start : groups.stop + 1]
        room = np.empty(query.room)
        count = fill_contacts(
            query.addresses, rows, room, _trial_directions(), reach, faces, own, pairs.records, found.records, gradients
        )
        parts[groups.start] = found.taken(slice(count))

    if len(starts) <= _FEW:
        collect(slice(0, len(starts) - 1))
        return parts[0]
    run_chunks(collect, len(starts) - 1, workers, False, least=_FEW, most=1024)
    return Gaps.joined([parts[start] for start in sorted(parts)])
