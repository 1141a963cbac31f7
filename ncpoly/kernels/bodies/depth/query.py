"""The ways into the depth kernels: pairs that a query found colliding, and points inside a mesh."""

from typing import Any

import numpy as np

from ncpoly.kernels.bodies.body import ENDLESS, Body, Posed, put_at
from ncpoly.kernels.bodies.closest import Arrangement
from ncpoly.kernels.bodies.clouds import Gathering, advance_gathering, start_gathering
from ncpoly.kernels.bodies.depth.agenda import Agenda
from ncpoly.kernels.bodies.depth.bounds import bound_by_balls, find_some_way
from ncpoly.kernels.bodies.depth.faces import KeptFaces
from ncpoly.kernels.bodies.depth.levels import Swept
from ncpoly.kernels.bodies.depth.overlap import ORIGIN, Counts, Overlap, WayOut, core_distance, is_enclosed, is_free
from ncpoly.kernels.bodies.depth.rounded import across_thin_cores, are_thin, part_rounded
from ncpoly.kernels.bodies.depth.sweep import part_cores
from ncpoly.kernels.bodies.leaves import Search
from ncpoly.kernels.bodies.pair import NOBODY, Gap, touching_distance
from ncpoly.kernels.bodies.poses import NO_MOVE, compose, inverse, move
from ncpoly.kernels.bodies.query import Cast, arrange, differentiate, set_up
from ncpoly.kernels.compile import helper, kernel
from ncpoly.kernels.records import Record, new_records, record_at
from ncpoly.kernels.simd.memory import pointer, scratch
from ncpoly.kernels.simd.vectors import Vector, cross, length, minus, plus, read3, turn, write3
from ncpoly.kernels.tree.layout import STACK_SIZE
from ncpoly.tolerances import DEPTH_STEP


class Workspace(Record):
    """What one thread needs. The counts add up over its searches."""

    agenda: Agenda
    of_balls: Agenda
    swept: Swept
    search: Search
    counts: Counts
    point: Body


@helper
def _start(overlap: Overlap, a: Posed, b: Posed, faces: tuple[int, int], room: Workspace) -> None:
    overlap.a, overlap.b, overlap.b_to_a = a.body, b.body, compose(inverse(a.pose), b.pose)
    overlap.faces_a, overlap.faces_b = record_at(KeptFaces, faces[0]), record_at(KeptFaces, faces[1])
    overlap.search, overlap.counts, overlap.trusted = room.search, room.counts, np.inf
    room.search.work = 0
    sizes = 2 * length(a.body.half), 2 * length(b.body.half)
    overlap.size = max(min(sizes), 1e-3 * max(sizes), 1e-100)
    overlap.touching = touching_distance(a, b)
    overlap.step = DEPTH_STEP * overlap.size + 16 * overlap.touching


@helper
def _find_way(overlap: Overlap, room: Workspace, way: WayOut) -> None:
    if overlap.a.radius + overlap.b.radius:
        is_found = part_rounded(overlap, room.agenda, room.swept, room.of_balls, way)
    else:
        if core_distance(overlap, ORIGIN, overlap.touching, overlap.touching) > overlap.touching:
            is_enclosed(overlap, ORIGIN)
        is_found = part_cores(overlap, ORIGIN, room.agenda, room.swept, way)
        if not is_found and are_thin(overlap):  # No two edges cross, so there is no patch.
            core_distance(overlap, ORIGIN, np.inf, 0.0)
            way.normal, way.point, is_found = across_thin_cores(overlap), overlap.search.on_a, True
            way.translation, way.torque, way.depth, way.least = ORIGIN, cross(way.point, way.normal), 0.0, 0.0
    if not is_found or overlap.trusted < way.depth:
        way.least = max(min(way.least, overlap.trusted), bound_by_balls(overlap))
        find_some_way(overlap, way, is_found)
        way.least = min(way.least, way.depth)


@helper
def _place_ball(ball: Posed, cloud: Posed, centre: Vector, point: Body) -> Posed:
    """One of a cloud's balls, as a body of its own."""
    body, radius = ball.body, cloud.body.radius
    body.tree, body.root, body.to_box, body.reach, body.inside = point.tree, point.root, point.to_box, 0.0, point.inside
    body.probes, body.part_count, body.probe_count, body.is_cloud = point.probes, 1, 1, 0
    body.radius, body.half = radius, (radius, radius, radius)
    put_at(ball, body, (cloud.pose[0], move(cloud.pose, centre)))
    return ball


@helper
def _deepest_ball(a: Posed, b: Posed, faces: tuple[int, int], room: Workspace, balls: Posed) -> tuple[Posed, Posed]:
    """The two bodies, with a cloud's deepest ball in its place."""
    overlap, way = new_records(Overlap, 1), new_records(WayOut, 1)
    _start(overlap, a, b, faces, room)
    core_distance(overlap, ORIGIN, np.inf, 0.0)
    on_a, on_b = room.search.on_a, move(inverse(overlap.b_to_a), room.search.on_b)
    if a.body.is_cloud and b.body.is_cloud:
        return _place_ball(balls[0], a, on_a, room.point), _place_ball(balls[1], b, on_b, room.point)
    cloud, other, deepest = (a, b, on_a) if a.body.is_cloud else (b, a, on_b)
    margin = np.inf if other.body.inside == ENDLESS else cloud.body.radius
    pending, depth, freeing = scratch(STACK_SIZE, np.int32), -1.0, ORIGIN
    near = start_gathering(
        new_records(Gathering, 1), compose(other.to_box, cloud.pose), other.body.half, margin, pending
    )
    while advance_gathering(near, cloud.body.tree):
        centre = near.point
        _start(
            overlap,
            other,
            _place_ball(balls, cloud, centre, room.point),
            (faces[1], faces[0]) if a.body.is_cloud else faces,
            room,
        )
        touching = overlap.a.radius + overlap.b.radius + overlap.touching
        # What frees the deepest ball so far frees most others too, and so they are no deeper.
        if not is_free(overlap, ORIGIN, touching) and not is_free(overlap, freeing, touching):
            _find_way(overlap, room, way)
            if way.depth > depth:
                deepest, depth, freeing = centre, way.depth, way.freeing
    ball = _place_ball(balls, cloud, deepest, room.point)
    return (ball, b) if a.body.is_cloud else (a, ball)


@kernel
def deepen(addresses: Any, rows: Any, room: Any, workspace: int, faces: Any, answers: Any, gradients: Any) -> None:
    """Give each Gap of a collision its depth. `faces` has the addresses of the KeptFaces of its two bodies."""
    cast, gaps, bodies = Cast(*addresses), record_at(Gap, answers), new_records(Arrangement, 1)
    overlap, way, own = new_records(Overlap, 1), new_records(WayOut, 1), record_at(Workspace, workspace)
    set_up(bodies, cast, pointer(room, 0))
    balls = new_records(Posed, 2)
    balls[0].body, balls[1].body = new_records(Body, 1), new_records(Body, 1)
    for number in range(len(answers)):
        gap = gaps[number]
        arrange(bodies, cast, pointer(rows, gap.row * rows.shape[1]))
        a = bodies.movers[gap.mover]
        b = bodies.movers[gap.other_mover] if gap.obstacle == NOBODY else bodies.scene.posed[gap.obstacle]
        both = faces[number, 0], faces[number, 1]
        if a.body.is_cloud or b.body.is_cloud:
            a, b = _deepest_ball(a, b, both, own, balls)
        _start(overlap, a, b, both, own)
        _find_way(overlap, own, way)
        gap.depth, gap.least_depth, gap.normal = way.depth, way.least, turn(a.pose[0], way.normal)
        if way.depth < np.inf:
            gap.point_a, gap.point_b = move(a.pose, way.point), move(a.pose, minus(way.point, way.translation))
        if len(gradients):
            # The contacts on b lie back along the normal, which changes no torque.
            torque = plus(turn(a.pose[0], way.torque), cross(a.pose[1], gap.normal))
            differentiate(bodies, gap, torque, torque, pointer(gradients, number * gradients.shape[1]))


@kernel
def lead_out(bodies: Any, faces: Any, workspace: int, points: Any, exits: Any) -> None:
    """For points in a mesh, the nearest with free space beside it, or NaN. `bodies` are that mesh and a point."""
    overlap, way, posed = new_records(Overlap, 1), new_records(WayOut, 1), new_records(Posed, 2)
    own = record_at(Workspace, workspace)
    put_at(posed[0], record_at(Body, bodies[0]), NO_MOVE)
    for row in range(len(points)):
        point = read3(pointer(points, 0), row)
        put_at(posed[1], record_at(Body, bodies[1]), (NO_MOVE[0], point))
        _start(overlap, posed[0], posed[1], faces, own)
        if not part_cores(overlap, ORIGIN, own.agenda, own.swept, way):
            way.translation = np.nan, np.nan, np.nan
        write3(pointer(exits, 0), row, plus(point, way.translation))
