"""The state of one traversal of two meshes' BVHs, which is what FCL calls a traversal node."""

from ncpoly.kernels.bodies.body import Motion
from ncpoly.kernels.bodies.rigid_motions import Pose
from ncpoly.kernels.compile import inline
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Float64s, Record, Vector64
from ncpoly.kernels.simd.vectors import Vector, minus, unit

# What a search minimises over the pairs of triangles.
STATIC = 0  # Their distance.
# Conservative advancement: the margin plus how far the pair can safely travel. That costs more than a distance, so it
# is worked out only for pairs within the lookahead of the margin.
ADVANCING = 1
# The same, where neither body rotates. Each OBB of b is swept along its whole path, and the lookahead is infinite.
TRANSLATING = 2

_WORK_BETWEEN_POLLS = 1_000_000


class Search(Record):
    """Distances are between the meshes, without their radii."""

    mode: int
    limit: float  # Nothing that is further matters
    wanted: float  # A best pair that is nearer is sure to be accepted, so one that ties with it need not be solved
    enough: float  # A distance that is so short ends the search
    slack: float  # How far float32 may be off

    # The best pair so far, in the frame of a
    best: float
    on_a: Vector64
    on_b: Vector64
    normal: Vector64  # From one point to the other
    is_past_loop: int  # Whether one of the points is on no triangle

    # The pairs of triangles that wait to be solved together, in that frame
    table: Float64s
    waiting: int
    may_cross: int  # Whether float32 could not tell one of them apart

    work: int  # Of all searches so far, in about nanoseconds. It is counted, so that it is the same on every run
    polled: int  # The work at which an interrupt was last allowed

    # Unless STATIC
    margin: float
    lookahead: float
    pose_a: Pose
    motion_a: Motion
    motion_b: Motion

    # If TRANSLATING, for each unit of travel
    velocity: Vector64  # How far b goes in the frame of a
    deviation: float  # How far it may stray from that line


@inline
def allow_interrupt_if_due(search: Search) -> None:
    if abs(search.work - search.polled) > _WORK_BETWEEN_POLLS:
        search.polled = search.work
        allow_interrupt()


@inline
def contact_normal(search: Search) -> Vector:
    """From the best pair's point on a to that on b; zero where they coincide."""
    return unit(minus(search.on_b, search.on_a))
