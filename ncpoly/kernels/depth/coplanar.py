"""Patches that share a plane, as those of parallel walls do.

Feet depend on planes alone, so each such patch would find the same ones again. After a few, the whole plane stands
in for the rest. That only adds feet, which the membership test turns down.
"""

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.depth.contact_facets import Patch
from ncpoly.kernels.depth.overlap import ORIGIN
from ncpoly.kernels.depth.sweep_state import PLANE_SLOTS, Swept
from ncpoly.kernels.simd.vectors import along, cross, dot, length, minus, plus, square_to, times

_MOST_IN_A_PLANE = 6
_HASHING = 1234.567, 2718.281, 3141.592


@inline
def is_whole_plane(patch: Patch) -> bool:
    return patch.rank >= _MOST_IN_A_PLANE


@helper
def admit(swept: Swept, size: float) -> bool:
    """Whether the patch after the last is needed, in translations up to that size. It may become its whole plane."""
    patch = swept.patches[swept.count]
    slot = np.int64(np.floor(dot(patch.normal, _HASHING) + 54321.0 * patch.offset / size + 0.37)) & (PLANE_SLOTS - 1)
    patch.rank = 0
    if swept.planes[slot] < swept.count:
        latest = swept.patches[swept.planes[slot]]
        if length(minus(patch.normal, latest.normal)) * size + abs(patch.offset - latest.offset) <= swept.step / 4:
            if is_whole_plane(latest):
                return False
            patch.rank = latest.rank + 1
    swept.planes[slot] = swept.count
    if is_whole_plane(patch):
        none = ORIGIN, -1.0
        patch.borders = none, none, none, none
    return True


@helper
def span_plane(patch: Patch, radius: float) -> None:
    """Give a whole plane corners around all of it that is within a radius of the origin."""
    foot, u = times(patch.normal, patch.offset), square_to(patch.normal)
    v, reach = cross(patch.normal, u), 1.5 * radius
    patch.corners = along(foot, reach, u), along(foot, reach, v), along(foot, -reach, u), along(foot, -reach, v)
    patch.low, patch.high = minus(foot, (reach, reach, reach)), plus(foot, (reach, reach, reach))
