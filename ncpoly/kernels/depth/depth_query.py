"""The entries to the depth kernels: pairs that a query found colliding, and points inside a mesh."""

import numpy as np

from ncpoly.kernels.array_types import Address, Floats1D, Floats2D, Floats3D, Ints1D, Ints2D
from ncpoly.kernels.bodies.body import UNBOUNDED, Body, CollisionObject, put_at
from ncpoly.kernels.bodies.body_query import Addresses, QueryAddresses, differentiate, pair_of, set_up
from ncpoly.kernels.bodies.broad_phase import CollisionWorld
from ncpoly.kernels.bodies.distance_search import contact_normal
from ncpoly.kernels.bodies.narrow_phase import Gap, Gaps1D, touching_distance
from ncpoly.kernels.bodies.points_in_obb import ObbQuery, next_point_in_obb, start_obb_query
from ncpoly.kernels.bodies.rigid_motions import IDENTITY, compose, inverse, read_pose, transform_point
from ncpoly.kernels.bvh.layout import STACK_SIZE
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.depth.contact_facets import Pairing
from ncpoly.kernels.depth.depth_sweep import WHOLE, projection_of, run_sweep, start_sweep
from ncpoly.kernels.depth.exact import find_exact_penetration
from ncpoly.kernels.depth.inscribed_balls import bound_by_balls
from ncpoly.kernels.depth.kept_faces import KeptFaces
from ncpoly.kernels.depth.overlap import ORIGIN, Overlap, Penetration, core_distance, is_parted
from ncpoly.kernels.depth.rounded import clears_radii
from ncpoly.kernels.depth.sweep_state import MOST_COPIES, Sweep
from ncpoly.kernels.depth.tasks import Task
from ncpoly.kernels.depth.upper_bound import find_upper_bound
from ncpoly.kernels.polling import allow_interrupt
from ncpoly.kernels.records import Record, new_records, record_at
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, cross, length, matvec, minus, plus, read3, times, write3
from ncpoly.tolerances import DEPTH_STEP, ROUNDING

_PAIRINGS = 1 + MOST_COPIES


class Workspace(Record):
    """What one thread needs. The sweep's counts add up over its searches."""

    sweep: Sweep
    point: Body


@helper
def _start(overlap: Overlap, a: CollisionObject, b: CollisionObject, faces: tuple[int, int], sweep: Sweep) -> None:
    overlap.a = a.body
    overlap.b = b.body
    overlap.b_to_a = compose(inverse(a.pose), b.pose)
    overlap.faces_a = record_at(KeptFaces, faces[0])
    overlap.faces_b = record_at(KeptFaces, faces[1])
    overlap.search = sweep.search
    overlap.counts = sweep.counts
    overlap.trusted = np.inf
    sizes = 2 * length(a.body.half), 2 * length(b.body.half)
    overlap.size = max(min(sizes), 1e-3 * max(sizes), 1e-100)
    overlap.touching = touching_distance(a, b)
    # A step must be one that the membership test can see, and a ray errs with the size of the triangles that it meets.
    overlap.step = DEPTH_STEP * overlap.size + 16 * (overlap.touching + ROUNDING * max(sizes))
    sweep.step = overlap.step
    sweep.deep_enough = np.inf
    sweep.search.work = 0
    allow_interrupt()


@helper
def _find_penetration(sweep: Sweep, result: Penetration) -> None:
    """Exactly if the budget allows and no hole of an open mesh is in the way, or else between two bounds."""
    overlap = sweep.overlaps[0]
    is_found = find_exact_penetration(sweep, result)
    if not is_found and min(result.lower_bound, overlap.trusted) > sweep.deep_enough:
        result.depth = np.inf
    elif not is_found or overlap.trusted < result.depth:
        result.lower_bound = max(min(result.lower_bound, overlap.trusted), bound_by_balls(overlap))
        find_upper_bound(sweep, result, is_found)
        result.lower_bound = min(result.lower_bound, result.depth)


@helper
def _place_ball(ball: CollisionObject, cloud: CollisionObject, centre: Vector, point: Body) -> CollisionObject:
    """One of a cloud's balls, as a body of its own."""
    body = ball.body
    radius = cloud.body.radius
    body.bvh = point.bvh
    body.root = point.root
    body.to_box = point.to_box
    body.reach = 0.0
    body.inside = point.inside
    body.probes = point.probes
    body.part_count = 1
    body.probe_count = 1
    body.is_cloud = 0
    body.is_flat = body.loop_size = 0
    body.radius = radius
    body.half = radius, radius, radius
    put_at(ball, body, (cloud.pose[0], transform_point(cloud.pose, centre)))
    return ball


@helper
def _is_no_deeper(overlap: Overlap, depth: float, separating: Vector) -> bool:
    """Whether one of a few translations up to a depth frees a ball: none, a given one, or one past the nearest face."""
    if is_parted(overlap, ORIGIN) or (depth > 0 and is_parted(overlap, separating)):
        return True
    core_distance(overlap, ORIGIN, np.inf, 0.0)
    outward = times(contact_normal(overlap.search), max(depth, 0.0))
    return is_parted(overlap, outward) or is_parted(overlap, times(outward, -1.0))


@helper
def _deepest_ball(
    a: CollisionObject, b: CollisionObject, faces: tuple[int, int], room: Workspace, balls: CollisionObject
) -> tuple[CollisionObject, CollisionObject]:
    """The two bodies, with a cloud's deepest ball in its place."""
    sweep = room.sweep
    overlap = room.sweep.overlaps[0]
    result = new_records(Penetration, 1)
    _start(overlap, a, b, faces, sweep)
    core_distance(overlap, ORIGIN, np.inf, 0.0)
    on_a = sweep.search.on_a
    on_b = transform_point(inverse(overlap.b_to_a), sweep.search.on_b)
    if a.body.is_cloud and b.body.is_cloud:
        return _place_ball(balls[0], a, on_a, room.point), _place_ball(balls[1], b, on_b, room.point)
    cloud, other, deepest = (a, b, on_a) if a.body.is_cloud else (b, a, on_b)
    margin = np.inf if other.body.inside == UNBOUNDED else cloud.body.radius
    pending = scratch(STACK_SIZE, np.int32)
    depth = -1.0
    separating = ORIGIN
    near = start_obb_query(
        new_records(ObbQuery, 1), compose(other.to_box, cloud.pose), other.body.half, margin, pending
    )
    while next_point_in_obb(near, cloud.body.bvh):
        centre = near.point
        ball = _place_ball(balls, cloud, centre, room.point)
        _start(overlap, other, ball, (faces[1], faces[0]) if a.body.is_cloud else faces, sweep)
        if not _is_no_deeper(overlap, depth, separating):
            _find_penetration(sweep, result)
            if result.depth > depth:
                deepest = centre
                depth = result.depth
                separating = result.separating
    ball = _place_ball(balls, cloud, deepest, room.point)
    return (ball, b) if a.body.is_cloud else (a, ball)


@kernel
def fill_depths(
    addresses: Addresses,
    rows: Floats2D,
    room: Floats1D,
    workspace: Address,
    faces: Ints2D,
    deep_enough: float,
    answers: Gaps1D,
    gradients: Floats2D,
) -> None:
    """Give each Gap of a collision its depth. `faces` has the addresses of the KeptFaces of its two bodies.

    A depth that is proved to be over `deep_enough` may be left infinite.
    """
    query = QueryAddresses(*addresses)
    gaps = record_at(Gap, answers)
    world = new_records(CollisionWorld, 1)
    result = new_records(Penetration, 1)
    own = record_at(Workspace, workspace)
    sweep = own.sweep
    sweep.overlaps = new_records(Overlap, 1)
    sweep.overlap_count = 1
    sweep.pairings = new_records(Pairing, _PAIRINGS)
    set_up(world, query, pointer(room, 0))
    balls = new_records(CollisionObject, 2)
    balls[0].body = new_records(Body, 1)
    balls[1].body = new_records(Body, 1)
    for number in range(len(answers)):
        gap = gaps[number]
        a, b = pair_of(world, query, rows, gap)
        both = faces[number, 0], faces[number, 1]
        if a.body.is_cloud or b.body.is_cloud:
            a, b = _deepest_ball(a, b, both, own, balls)
        _start(sweep.overlaps[0], a, b, both, sweep)
        sweep.deep_enough = deep_enough
        _find_penetration(sweep, result)
        gap.depth = result.depth
        gap.least_depth = result.lower_bound
        gap.normal = matvec(a.pose[0], result.normal)
        if result.depth < np.inf:
            gap.point_a = transform_point(a.pose, result.point)
            gap.point_b = transform_point(a.pose, minus(result.point, result.translation))
        if len(gradients):
            # The contacts on b lie back along the normal, which changes no torque.
            torque = plus(matvec(a.pose[0], result.torque), cross(a.pose[1], gap.normal))
            differentiate(world, gap, torque, torque, pointer(gradients, number * gradients.shape[1]))


@kernel
def nearest_free_points(
    workspace: Address,
    point_faces: Address,
    solids: Ints2D,
    poses: Floats3D,
    starts: Ints1D,
    room: Floats1D,
    points: Floats2D,
    exits: Floats2D,
) -> None:
    """For points in a union of solids, the nearest with free space beside it, or NaN past the budget.

    Point i has the solids from starts[i] to starts[i + 1]. A solid is a row of its Body's and its KeptFaces' addresses,
    and the number of its pose. The room is for as many Overlaps as a point has solids, and then the Pairings.
    """
    own = record_at(Workspace, workspace)
    placed = new_records(CollisionObject, 2)
    task = new_records(Task, 1)
    sweep = own.sweep
    for row in range(len(points)):
        point = read3(pointer(points, 0), row)
        count = starts[row + 1] - starts[row]
        step = 0.0
        sweep.overlaps = record_at(Overlap, room)
        sweep.overlap_count = count
        sweep.pairings = record_at(Pairing, sweep.overlaps[count])
        put_at(placed[0], own.point, (IDENTITY[0], point))
        for number in range(count):
            body, faces, pose = read3(pointer(solids, 0), starts[row] + number)
            put_at(placed[1], record_at(Body, body), read_pose(pointer(poses, 0), pose))
            _start(sweep.overlaps[number], placed[0], placed[1], (point_faces, faces), sweep)
            step = max(step, sweep.step)
        for number in range(count):
            sweep.overlaps[number].step = sweep.step = step
        start_sweep(sweep, WHOLE)
        clears_radii(sweep, ORIGIN)
        away = np.nan, np.nan, np.nan  # The solids move, and the point stays.
        if run_sweep(sweep, WHOLE, task):
            away = projection_of(sweep, task, 0.0)
        write3(pointer(exits, 0), row, minus(point, away))
