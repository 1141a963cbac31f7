"""What a sweep knows so far of the translations that collide: the configuration-space obstacle.

It is a union. Each pair of bodies without a radius brings all its contact facets. One with a radius brings, as it is
tested, balls and shifted copies of its cores' facets. Those lie within its true obstacle, so they give lower bounds.
"""

from ncpoly.kernels.bodies.distance_search import Search
from ncpoly.kernels.depth.contact_facets import ContactFacet, Pairing
from ncpoly.kernels.depth.overlap import Counts, Overlap
from ncpoly.kernels.depth.tasks import TaskQueue
from ncpoly.kernels.records import Float32s, Float64s, Int64s, Record, Vector64

MOST_BALLS = 500
MOST_COPIES = 24
PLANE_SLOTS = 1 << 14
REMEMBERED = 16


class Ball(Record):
    centre: Vector64
    radius: float


class Sweep(Record):
    overlaps: Overlap  # One translation must part them all. Two bodies have one; a point in a union of solids has more
    overlap_count: int
    pairings: Pairing  # Room for one an overlap, and MOST_COPIES more
    pairing_count: int
    queue: TaskQueue
    search: Search
    counts: Counts
    step: float
    lower_bound: float  # Every shorter translation collides
    deep_enough: float  # A lower bound above this is all that the caller needs

    # Only projections on facets with lengths above `floor` and up to `ceiling` are scheduled.
    floor: float
    ceiling: float
    contact_facets: ContactFacet
    count: int  # Of those
    capacity: int
    bounds: Float32s  # Their AABBs, and
    shapes: Float32s  # their planes and corners, as facet_intersections.py lays them out
    partners: Int64s  # Those that the latest facet crosses
    crossings: Float32s  # Their planes, and where
    blur: float  # How far those float32 numbers, and the borders, may be off
    planes: Int64s  # A hash table, from a plane to the latest facet in it. It is never cleared, so entries are checked

    balls: Ball
    ball_count: int
    failures: Float64s  # The last projections that failed the membership test
    failure_count: int
