"""What a sweep knows so far of the translations that collide: the configuration-space obstacle.

It is a union. Each pair of bodies without a radius brings all its patches. One with a radius brings, as it is tested,
balls and shifted copies of its cores' patches. Those lie within its true obstacle, so they give lower bounds.
"""

from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.depth.contact_facets import Pairing, Patch
from ncpoly.kernels.depth.overlap import Counts, Overlap
from ncpoly.kernels.depth.tasks import Agenda
from ncpoly.kernels.records import Float32s, Float64s, Int64s, Record, Vector64

MOST_BALLS, MOST_COPIES, PLANE_SLOTS, REMEMBERED = 500, 24, 1 << 14, 16


class Ball(Record):
    centre: Vector64
    radius: float


class Swept(Record):
    overlaps: Overlap  # All must be parted by the one translation
    overlap_count: int
    pairings: Pairing  # Room for one an overlap, and MOST_COPIES more
    pairing_count: int
    agenda: Agenda
    search: Search
    counts: Counts
    step: float
    known: float  # Every shorter translation collides

    # Only feet on patches with lengths above `floor` and up to `ceiling` are scheduled.
    floor: float
    ceiling: float
    patches: Patch
    count: int
    capacity: int
    bounds: Float32s
    shapes: Float32s
    partners: Int64s  # Those that the latest patch crosses
    crossings: Float32s  # Their planes, and where
    blur: float  # How far those float32 numbers, and the borders, may be off
    planes: Int64s  # A hash table, from a plane to the latest patch in it. It is never cleared, so entries are checked

    balls: Ball
    ball_count: int
    failures: Float64s  # The last feet that failed the membership test
    failure_count: int
