"""Every tolerance, each relative to the size of what it is applied to."""

import numpy as np
from numpy.typing import NDArray

EPSILON = float(np.finfo(np.float64).eps)
FLOAT32_EPSILON = float(np.finfo(np.float32).eps)

ROUNDING = 32 * EPSILON
"""What a short chain of float64 operations may lose."""

FLOAT32_PADDING = 1e-6
"""Added to a BVH's boxes, for the rounding in fitting them. The mesh fits the unit ball."""

FLOAT32_SLACK = 2.5e-6
"""Twice what a float32 distance may be off, for each unit of a query's distance from the origin."""

FLOAT64_SLACK = 1e-9
"""Both of those, for a BVH in float64. It also covers the nudge that orders the boxes around a point."""

IN_LINE = 1e-5
"""Radians. Edges that leave a vertex this near to one direction meet in a T-junction."""

CRACK = 1e-13
"""Vertices on open edges that are this near, as a share of the mesh's size, are one vertex."""

SURE_BEND = 1e-6
"""Radians. An edge or vertex that bends less is not trusted to tell inside from outside."""

SURE_DISTANCE = 1e7
"""In resolutions. From nearer than this, the direction to the surface is not trusted either."""

PAST_A_FACE = 1e3
"""In resolutions. So far beyond a face, a point tells whether free space lies there."""

TANGENT = 1e-4
"""Radians. Seen from where a ball touches a face, what rises less than this above it is that face, rounded."""

CONE = 1e-9
"""The cosine by which a normal cone may miss and its vertex still be kept."""

HALF_TURN = 1e-9
"""A winding number this near to a half is rounded towards zero."""

TIGHT = 1e-13
"""A row is tight when its slack is under this share of the sizes of the point and the offset."""

ORIGIN_FLOOR = 1e-3
"""Near the origin a point's size is taken to be this share of the largest offset, or of 1 if that is less."""

DEPENDENT = 1e-13
"""A unit row that is this near to the span of others, for each unit of their weights, lies in it."""

PARALLEL = 1e-11
"""The sine of the angle under which a row is parallel to an affine space."""

DEFINITE = 1e-10
"""A matrix is strictly definite if each Cholesky pivot keeps this share of its diagonal entry."""

SYMMETRIC = 1e-4
"""A metric may differ from its transpose by this share of its trace, as an inverse in float32 does."""

SEMIDEFINITE = 1e-13
"""An eigenvalue this near to zero, as a share of the largest, is zero."""

FLAT = 1e-11
"""A curvature's root or a slope that is this share of the objective's own is none."""

BLACK_BOX = 1e-8
"""How well a black box other than our quadratics is trusted to place a minimiser."""

STATIONARY = 1e-7
"""The share of such a black box's gradient that may be left over at a minimum."""

ON_FACE = 1e-9
"""A vertex of a convex set lies on a row when it is within this share of the set's size."""

OFFSET_NOISE = 16 * EPSILON
"""Offsets that conflict by less than this share of their rows' terms agree."""

NO_BOUND = 1e19
"""An offset this large stands for infinity, and says nothing of a variable's unit."""

RIGID = 2e-4
"""How far the products of a pose's rows may be from a rotation's. Printing to four decimals moves them by up to
√3 · 1e-4. The pose is then rounded to a rotation."""

CONTACT = 1e-7
"""A motion is in contact when it is within this share of the smallest body's size."""

OPPOSED = 2e-6
"""The float32 cosine by which two normal cones may fail to oppose each other and still make a facet."""

DEPTH_STEP = 1e-11
"""A translation has free space beside it if the bodies can be this share of the smaller one's size apart there."""


def resolution(coordinates: NDArray[np.float64]) -> float:
    """The distance below which rounding cannot tell two points with such coordinates apart."""
    return 8 * EPSILON * float(np.abs(coordinates).max(initial=0.0))
