"""The vertices, edges and facets of a body that pruning keeps for the outside, with a BVH for each dimension.

An edge's wings are unit vectors from it into its two facets, and a vertex's spokes are those along its edges. They
bound the normal cones.
"""

from ncpoly.kernels.bvh.layout import WIDTH, BvhView
from ncpoly.kernels.compile import inline
from ncpoly.kernels.records import Float32s, Float64s, Int64s, Record
from ncpoly.kernels.simd.memory import Pointer, pointer

VERTEX, EDGE, FACET = 0, 1, 2
NO_ROOT = -1
# A leaf's lanes. An edge has its direction, and that crossed with each of its two wings.
DIRECTION, FIRST_WING, SECOND_WING = 0, 3, 6
# A facet has its normal, and for each side the cosine that a vertex's edge must reach: infinite if the side is buried.
NORMAL, FRONT_LIMIT, BACK_LIMIT = 0, 3, 4
EDGE_LANES_SIZE = 9 * WIDTH
FACET_LANES_SIZE = 5 * WIDTH
# A round cone that holds a face's normal cone, or those of all the faces in a box.
AXIS = 0
COSINE = 3
SINE = 4
CONES_SIZE = 5 * WIDTH
# The rows of `points` that a face has. A facet has the four corners of a convex outline around it, and its normal.
FACET_ROWS = 5
FACET_NORMAL = 4


class FaceBvh(Record):
    """Each face stands in the BVH as one triangle that covers it."""

    bvh: BvhView
    root: int  # NO_ROOT without faces
    points: Float64s
    lanes: Float32s  # NaN where there is no face
    cones_of_faces: Float32s  # For each leaf
    cones_of_boxes: Float32s  # For each node


class KeptFaces(Record):
    vertices: FaceBvh
    edges: FaceBvh
    facets: FaceBvh
    spokes: Float64s  # Unit vectors along the edges that leave each vertex
    spoke_starts: Int64s
    # The inside of an open mesh also ends where there is no face: at its hole caps, or past its boundary loop.
    hole_caps: FaceBvh
    cap_margin: float  # Further than this from the caps, it does not


@inline
def of_dimension(faces: KeptFaces, dimension: int) -> FaceBvh:
    return faces.vertices if dimension == VERTEX else faces.edges if dimension == EDGE else faces.facets


@inline
def cones_in(faces: FaceBvh, child: int) -> Pointer:
    """Of the lanes of a node, or of a ~leaf."""
    if child < 0:
        return pointer(faces.cones_of_faces, ~child * CONES_SIZE)
    return pointer(faces.cones_of_boxes, child * CONES_SIZE)


@inline
def cone_of(faces: FaceBvh, item: int) -> Pointer:
    """For `entry3`."""
    if item < 0:
        return pointer(cones_in(faces, ~(~item // WIDTH)), ~item % WIDTH)
    return pointer(cones_in(faces, item // WIDTH), item % WIDTH)
