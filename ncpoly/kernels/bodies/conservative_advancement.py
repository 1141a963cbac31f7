"""The step of conservative advancement: a lower bound on the time of impact of two triangles or two bodies.

It is the time for which a separating plane stays clear (Mirtich, 1996; Tang, Kim and Manocha's C2A, 2009). Using the
velocity along the plane's normal, and not only the speed, lets bodies slide past each other in long steps.
"""

import numpy as np

from ncpoly.kernels.bodies.body import CollisionObject, Motion
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.simd.lanes import maximum, sqrt
from ncpoly.kernels.simd.vectors import Triangle, Vector, absolute3, cross, dot, matvec, max_entry, minus, times, unit


@inline
def _leading(corners: Triangle, motion: Motion, normal: Vector) -> tuple[float, float]:
    """How far a triangle reaches along a normal, and how fast that can grow just now."""
    rate = max_entry(matvec(corners, cross(normal, motion.angular))) + dot(motion.linear, normal)
    return max_entry(matvec(corners, normal)), rate


@inline
def _time_to_close(room: float, rate: float, acceleration: float) -> float:
    """When rate * t + acceleration * t² / 2 uses up the room."""
    if not room > 0:
        return 0.0
    closing = sqrt(rate * rate + 2 * acceleration * room)
    if rate > 0:
        return 2 * room / (rate + closing)
    return (closing - rate) / acceleration if acceleration else np.inf


@helper
def safe_time(a: Triangle, b: Triangle, motion_a: Motion, motion_b: Motion, gap: Vector, margin: float) -> float:
    """`gap` joins the closest points. For a tiny one the facets' normals are more exact."""
    acceleration = motion_a.acceleration + motion_b.acceleration
    longest = 0.0
    for direction in (gap, cross(minus(a[1], a[0]), minus(a[2], a[0])), cross(minus(b[1], b[0]), minus(b[2], b[0]))):
        normal = unit(times(direction, 1.0 if dot(direction, gap) >= 0 else -1.0))
        reach_a, rate_a = _leading(a, motion_a, normal)
        reach_b, rate_b = _leading(b, motion_b, times(normal, -1.0))
        longest = maximum(longest, _time_to_close(-reach_a - reach_b - margin, rate_a + rate_b, acceleration))
    return longest


@inline
def _fastest_in_box(placed: CollisionObject, motion: Motion, normal: Vector) -> float:
    """How fast a point of a body's box moves along a normal just now, at most."""
    lever = cross(normal, motion.angular)
    return (
        dot(motion.linear, normal)
        + dot(placed.centre, lever)
        + dot(absolute3(matvec(placed.to_box[0], lever)), placed.body.half)
    )


@helper
def safe_time_of_bodies(
    a: CollisionObject, b: CollisionObject, motion_a: Motion, motion_b: Motion, normal: Vector, room: float
) -> float:
    """For two bodies that have so much room to spare along a normal from a to b."""
    rate = _fastest_in_box(a, motion_a, normal) + _fastest_in_box(b, motion_b, times(normal, -1.0))
    along_normal = _time_to_close(room, rate, motion_a.acceleration + motion_b.acceleration)
    return maximum(along_normal, room / (motion_a.speed + motion_b.speed + 1e-100))
