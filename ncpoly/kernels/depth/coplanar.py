"""Contact facets that share a plane, as those of parallel walls do.

A projection depends on planes alone, so each such facet would find the same ones again. After a few, the whole plane
stands in for the rest. That only adds candidates, which the membership test turns down.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import ContactFacet
from ncpoly.kernels.depth.overlap import ORIGIN
from ncpoly.kernels.depth.sweep_state import PLANE_SLOTS, Sweep
from ncpoly.kernels.simd.vectors import axpy, cross, dot, length, minus, perpendicular, plus, times

_MOST_IN_A_PLANE = 6
_HASHING = 1234.567, 2718.281, 3141.592


@inline
def is_whole_plane(facet: ContactFacet) -> bool:
    return facet.rank >= _MOST_IN_A_PLANE


@helper
def admit(sweep: Sweep, size: float) -> bool:
    """Whether the facet after the last is needed, in translations up to that size. It may become its whole plane."""
    facet = sweep.contact_facets[sweep.count]
    slot = np.int64(np.floor(dot(facet.normal, _HASHING) + 54321.0 * facet.offset / size + 0.37)) & (PLANE_SLOTS - 1)
    facet.rank = 0
    if sweep.planes[slot] < sweep.count:
        latest = sweep.contact_facets[sweep.planes[slot]]
        if length(minus(facet.normal, latest.normal)) * size + abs(facet.offset - latest.offset) <= sweep.step / 4:
            if is_whole_plane(latest):
                return False
            facet.rank = latest.rank + 1
    sweep.planes[slot] = sweep.count
    if is_whole_plane(facet):
        none = ORIGIN, -1.0
        facet.borders = none, none, none, none
    return True


@helper
def span_plane(facet: ContactFacet, radius: float) -> None:
    """Give a whole plane corners around all of it that is within a radius of the origin."""
    projection = times(facet.normal, facet.offset)
    u = perpendicular(facet.normal)
    v = cross(facet.normal, u)
    reach = 1.5 * radius
    facet.corners = (
        axpy(reach, u, projection),
        axpy(reach, v, projection),
        axpy(-reach, u, projection),
        axpy(-reach, v, projection),
    )
    facet.low = minus(projection, (reach, reach, reach))
    facet.high = plus(projection, (reach, reach, reach))
