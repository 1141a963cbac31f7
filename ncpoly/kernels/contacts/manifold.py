"""A contact manifold, and its reduction to the few contacts that predict the clearance after a small step.

Each contact predicts its own distance, linearly in the relative motion, and the clearance is the least of these. That
lower envelope is sampled at fixed trial steps. A contact matters if it lowers the envelope at one of them by more than
a tolerance, or if it is the nearest local minimum in its direction.
"""

import numpy as np

from ncpoly.kernels.bodies.body import CollisionObject
from ncpoly.kernels.bodies.rigid_motions import Pose
from ncpoly.kernels.bvh.layout import WIDTH, field, field3, load, set_field3
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Float32s, Record, Vector64, copy_record
from ncpoly.kernels.simd.lanes import Number, largest, maximum, minimum
from ncpoly.kernels.simd.memory import Pointer, pointer, store
from ncpoly.kernels.simd.vectors import Vector, cross, dot, length, minus, rmatvec, times, to_float32

MOST_CONTACTS = 16
POOL_SIZE = 64  # Contacts that wait for the reduction
_MOST_DIRECTIONS = 10
_DISTINCT = 0.6, 0.8  # The cosine and sine of the angle from which two normals are different directions
MOST_TILT = 0.3  # Radians. Faces within this are nearly parallel, and no trial step rotates further about an axis.
# A step's tolerance is a share of its length, and one of the second-order terms that no contact predicts.
_LINEAR_SHARE = 0.02
_QUADRATIC_SHARE = 0.9

# A block of trial steps, a lane each. Fields are in units of the step's tolerance.
BLOCKS = 4
STEP_COUNT = BLOCKS * WIDTH
TRANSLATION, ROTATION, PER_LENGTH, ROTATION_ANGLE, ENVELOPE = 0, 3, 6, 7, 8
_BLOCK_SIZE = 9 * WIDTH
STEPS_SIZE = BLOCKS * _BLOCK_SIZE
PREDICTIONS_SIZE = (POOL_SIZE + 1) * STEP_COUNT
_DIRECTIONS_SIZE = 6 * WIDTH


class ContactPoint(Record):
    """In the world frame."""

    distance: float  # Signed
    point_a: Vector64
    point_b: Vector64
    normal: Vector64
    is_minimum: int  # Whether it is a local minimum of the distance, and not just a corner of nearly parallel faces
    pair: int  # The number of the pair of bodies that it belongs to


class Manifold(Record):
    contacts: ContactPoint  # Room for POOL_SIZE, and one more that is being considered
    count: int
    predictions: Float32s  # Of each contact, at each trial step
    steps: Float32s
    centre: Vector64  # The steps rotate about it
    least: float  # Predictions are measured from this distance,
    per_unit: float  # and in the longer steps' length, so that float32 holds them
    band: float  # No contact that is further behind the least can lower the envelope
    tilt: float  # The largest rotation of a trial step
    rounding: float


@inline
def _step_lengths(smaller: float, larger: float, reach: float) -> tuple[float, float]:
    """Of the short and the long trial steps, from the bodies' diagonals. The reach tells what the caller calls near."""
    long = min(max(reach / 12, smaller / 50), larger / 16)
    return min(long / 2, smaller / 25), long


@inline
def _half_extents(placed: CollisionObject) -> Vector:
    """A half-space's mesh says nothing of its size."""
    return (1e50, 1e50, 1e50) if placed.body.is_flat else placed.body.half


@helper
def start_manifold(
    manifold: Manifold, a: CollisionObject, b: CollisionObject, least: float, reach: float, directions: Pointer
) -> None:
    """Fit the trial steps to the smaller body. `directions` has unit translations and rotation axes, in blocks."""
    sizes = 2 * length(_half_extents(a)), 2 * length(_half_extents(b))
    is_b = (0 < sizes[1] < sizes[0]) or not sizes[0]
    small = b if is_b else a
    size = max(sizes[np.int64(is_b)], 1e-100)
    lengths = _step_lengths(size, min(max(sizes[0], sizes[1], size), 1e3 * size), reach)
    manifold.count = 0
    manifold.centre = small.centre
    manifold.least = least
    manifold.per_unit = 1 / lengths[1]
    manifold.band = 2.5 * lengths[1]
    manifold.tilt = 0.0
    for block in range(BLOCKS):
        step = lengths[2 * block // BLOCKS]
        angles = _angles(small.body.half, step)
        manifold.tilt = max(manifold.tilt, angles[0], angles[1], angles[2])
        tolerance = step * (_LINEAR_SHARE + _QUADRATIC_SHARE * min(step / size, 0.5))
        _set_steps(
            manifold, block, pointer(directions, block * _DIRECTIONS_SIZE), small.to_box, step, angles, tolerance
        )


@inline
def _angles(half: Vector, step: float) -> Vector:
    """The rotations about a box's axes that move its corners by a step."""
    x, y, z = half
    return (
        min(step / (length((0.0, y, z)) + 1e-150), MOST_TILT),
        min(step / (length((x, 0.0, z)) + 1e-150), MOST_TILT),
        min(step / (length((x, y, 0.0)) + 1e-150), MOST_TILT),
    )


@inline
def _set_steps(
    manifold: Manifold, block: int, directions: Pointer, to_box: Pose, step: float, angles: Vector, tolerance: float
) -> None:
    steps = pointer(manifold.steps, block * _BLOCK_SIZE)
    per_length = 1 / (tolerance * manifold.per_unit)
    axes = to_float32(to_box[0][0]), to_float32(to_box[0][1]), to_float32(to_box[0][2])
    x, y, z = field3(directions, ROTATION)
    rotation = rmatvec(axes, (x * (angles[0] * per_length), y * (angles[1] * per_length), z * (angles[2] * per_length)))
    set_field3(steps, TRANSLATION, times(rmatvec(axes, field3(directions, TRANSLATION)), step / tolerance))
    set_field3(steps, ROTATION, rotation)
    store(steps, PER_LENGTH * WIDTH, x * 0.0 + per_length)
    store(steps, ROTATION_ANGLE * WIDTH, length(rotation))
    store(steps, ENVELOPE * WIDTH, x * 0.0 + 1e30)


@inline
def _arm(manifold: Manifold, point: Vector) -> Vector:
    return times(minus(point, manifold.centre), manifold.per_unit)


@inline
def _excess(manifold: Manifold, distance: float) -> float:
    return minimum((distance - manifold.least) * manifold.per_unit, 1e20)


@helper
def _predict(manifold: Manifold, number: int) -> None:
    contact = manifold.contacts[number]
    normal = to_float32(contact.normal)
    moment = to_float32(cross(_arm(manifold, contact.point_a), contact.normal))
    excess = _excess(manifold, contact.distance)
    for block in range(BLOCKS):
        steps = pointer(manifold.steps, block * _BLOCK_SIZE)
        change = dot(field3(steps, TRANSLATION), normal) + dot(field3(steps, ROTATION), moment)
        store(manifold.predictions, number * STEP_COUNT + block * WIDTH, field(steps, PER_LENGTH) * excess + change)


@inline
def _envelope(manifold: Manifold, block: int) -> Number:
    return field(pointer(manifold.steps, block * _BLOCK_SIZE), ENVELOPE)


@inline
def _prediction(manifold: Manifold, number: int, block: int) -> Number:
    return load(manifold.predictions, number * STEP_COUNT + block * WIDTH)


@helper
def _gain(manifold: Manifold, number: int) -> float:
    """By how many tolerances a contact lowers the envelope, at the step where it does so most."""
    gains = _envelope(manifold, 0) - _prediction(manifold, number, 0)
    for block in range(1, BLOCKS):
        gains = maximum(_envelope(manifold, block) - _prediction(manifold, number, block), gains)
    return largest(gains)


@helper
def _lower_envelope(manifold: Manifold, number: int) -> None:
    for block in range(BLOCKS):
        lower = minimum(_prediction(manifold, number, block), _envelope(manifold, block))
        store(manifold.steps, block * _BLOCK_SIZE + ENVELOPE * WIDTH, lower)


@helper
def _has_direction(manifold: Manifold, count: int, axis: Vector, cosine: float, distance: float) -> bool:
    """Whether one of the first contacts is a local minimum within a distance, whose normal has that cosine or more."""
    for number in range(count):
        contact = manifold.contacts[number]
        if (
            contact.is_minimum
            and contact.distance <= distance + manifold.rounding
            and dot(contact.normal, axis) >= cosine
        ):
            return True
    return False


@inline
def _is_new_direction(manifold: Manifold, count: int, contact: ContactPoint) -> bool:
    return contact.is_minimum and not _has_direction(manifold, count, contact.normal, _DISTINCT[0], contact.distance)


@inline
def next_contact(manifold: Manifold) -> ContactPoint:
    """Fill it in, ask whether it `matters`, and then `keep` it."""
    return manifold.contacts[manifold.count]


@helper
def matters(manifold: Manifold) -> bool:
    """Half a tolerance is enough to get into the pool, so that the reduction has a choice."""
    _predict(manifold, manifold.count)
    return _gain(manifold, manifold.count) > 0.5 or _is_new_direction(manifold, manifold.count, next_contact(manifold))


@helper
def keep(manifold: Manifold) -> None:
    _lower_envelope(manifold, manifold.count)
    manifold.count += 1
    if manifold.count == POOL_SIZE:
        reduce_manifold(manifold, POOL_SIZE // 2, 0.5)


@helper
def may_be_new_direction(manifold: Manifold, axis: Vector, cosine: float, sine: float, distance: float) -> bool:
    """Whether a local minimum could matter for its direction, given a cone around its normal and a least distance."""
    within = _DISTINCT[0] * cosine + _DISTINCT[1] * sine  # The whole cone is then in that direction.
    nearest = max(distance, manifold.least)
    return not (cosine >= _DISTINCT[0] and _has_direction(manifold, manifold.count, axis, within, nearest))


@helper
def safe_separation(manifold: Manifold, axis: Vector, centre: Vector, radius: float) -> float:
    """Two sets so far apart along an axis from a to b stay within a tolerance of the envelope at every step.

    One of them lies within the ball.
    """
    normal = to_float32(axis)
    moment = to_float32(cross(_arm(manifold, centre), axis))
    needed = _envelope(manifold, 0) * 0.0 - 1e30
    for block in range(BLOCKS):
        steps = pointer(manifold.steps, block * _BLOCK_SIZE)
        change = dot(field3(steps, TRANSLATION), normal) + dot(field3(steps, ROTATION), moment)
        lowest = change - field(steps, ROTATION_ANGLE) * (radius * manifold.per_unit)
        needed = maximum((field(steps, ENVELOPE) - 1.0 - lowest) * (1.0 / steps[PER_LENGTH * WIDTH]), needed)
    return manifold.least + min(largest(needed) / manifold.per_unit, manifold.band)


@helper
def _select(manifold: Manifold, number: int, place: int) -> None:
    """Swap a contact to its place among those that are kept, by way of the spare one."""
    spare = manifold.count
    for source, target in (place, spare), (number, place), (spare, number):
        copy_record(manifold.contacts[source], manifold.contacts[target])
        for block in range(BLOCKS if number != place else 0):
            store(manifold.predictions, target * STEP_COUNT + block * WIDTH, _prediction(manifold, source, block))
    _lower_envelope(manifold, place)


@helper
def _nearest_new_direction(manifold: Manifold, kept: int) -> int:
    """Or -1. The first may be any contact. The outermost wins a tie, so that a flat face is held by its corners."""
    best = -1
    least = np.inf
    longest = 0.0
    for number in range(kept, manifold.count):
        contact = manifold.contacts[number]
        if contact.distance > least + manifold.rounding:
            continue
        lever = length(cross(_arm(manifold, contact.point_a), contact.normal))
        is_better = contact.distance < least - manifold.rounding or lever > longest
        if is_better and (not kept or _is_new_direction(manifold, kept, contact)):
            best = number
            least = min(contact.distance, least)
            longest = lever
    return best


@helper
def reduce_manifold(manifold: Manifold, most: int, least_gain: float) -> None:
    """Keep the nearest local minimum of each direction, and then greedily those that lower the envelope most."""
    for block in range(BLOCKS):
        store(manifold.steps, block * _BLOCK_SIZE + ENVELOPE * WIDTH, _envelope(manifold, block) * 0.0 + 1e30)
    kept = 0
    while kept < _MOST_DIRECTIONS:
        best = _nearest_new_direction(manifold, kept)
        if best < 0:
            break
        _select(manifold, best, kept)
        kept += 1
    while kept < most:
        best = -1
        highest = least_gain
        for number in range(kept, manifold.count):
            gain = _gain(manifold, number)
            if gain > highest:
                best = number
                highest = gain
        if best < 0:
            break
        _select(manifold, best, kept)
        kept += 1
    manifold.count = kept
