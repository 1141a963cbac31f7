"""The memory of the depth kernels. Each thread keeps its own, and only the pages that a search touches are resident."""

import threading
from collections.abc import Sequence

import numpy as np

from ncpoly.checks import Floats, Integers
from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.bodies.triangle_distance import TABLE_SIZE
from ncpoly.kernels.bvh.build import aligned_zeros
from ncpoly.kernels.depth.contact_facets import ContactFacet, Pairing
from ncpoly.kernels.depth.depth_query import Workspace, nearest_free_points
from ncpoly.kernels.depth.facet_intersections import BOUNDS_FIELDS, SHAPE_FIELDS
from ncpoly.kernels.depth.overlap import Counts, Overlap
from ncpoly.kernels.depth.sweep_state import MOST_BALLS, MOST_COPIES, PLANE_SLOTS, REMEMBERED, Ball, Sweep
from ncpoly.kernels.depth.tasks import Task, TaskQueue
from ncpoly.kernels.records import dtype_of
from ncpoly.shapes.prepared import PreparedBody, point_body

_MOST_TASKS = 1 << 20
_MOST_FACETS = 1 << 15
_threads = threading.local()


def workspace() -> Workspace:
    if not hasattr(_threads, "workspace"):
        sweep = Sweep(
            contact_facets=np.empty(_MOST_FACETS, dtype_of(ContactFacet)),
            capacity=_MOST_FACETS,
            bounds=aligned_zeros(_MOST_FACETS * BOUNDS_FIELDS, np.float32),
            shapes=aligned_zeros(_MOST_FACETS * SHAPE_FIELDS, np.float32),
            crossings=aligned_zeros(_MOST_FACETS * SHAPE_FIELDS, np.float32),
            partners=np.empty(_MOST_FACETS, np.int64),
            planes=np.zeros(PLANE_SLOTS, np.int64),
            balls=np.empty(MOST_BALLS, dtype_of(Ball)),
            failures=np.empty(3 * REMEMBERED),
            queue=TaskQueue(entries=np.empty(_MOST_TASKS + 1, dtype_of(Task)), capacity=_MOST_TASKS),
            search=Search(table=np.zeros(TABLE_SIZE), wanted=np.inf),
            counts=Counts(),
        )
        _threads.workspace = Workspace(sweep=sweep, point=point_body().record)
    return _threads.workspace


def nearest_outside(bodies: Sequence[PreparedBody], poses: Floats, pairs: Integers, points: Floats) -> Floats:
    """For each point, the nearest one outside the union of its bodies, or NaN past the budget.

    `pairs` has a row of a point's number and a body's for each, in the order of the points.
    """
    used, body_of_pair = np.unique(pairs[:, 1], return_inverse=True)
    solids = np.array([(bodies[number].record.address, bodies[number].kept_faces.address, number) for number in used])
    starts = np.searchsorted(pairs[:, 0], np.arange(len(points) + 1))
    exits = np.empty_like(points)
    count = np.diff(starts).max() + MOST_COPIES
    room = np.empty(count * (dtype_of(Overlap).itemsize + dtype_of(Pairing).itemsize) // 8)
    point_faces = point_body().kept_faces.address
    nearest_free_points(workspace().address, point_faces, solids[body_of_pair], poses, starts, room, points, exits)
    return exits
