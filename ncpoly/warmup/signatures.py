"""Every kernel, with the types that it is called with. The tests fail on a kernel or a call that is not here."""

from typing import Any

import numpy as np
from numba import typeof, types

from ncpoly.kernels.bodies.kinematics import Frame
from ncpoly.kernels.bodies.pair import Gap
from ncpoly.kernels.records import dtype_of

Signature = tuple[Any, ...]


def _array(dtype: Any, axes: int = 1) -> Any:
    return typeof(np.empty((0,) * axes, dtype))


def _tuple(*parts: Any) -> Any:
    return types.BaseTuple.from_types(parts)


INT, FLOAT, BOOL = types.int64, types.float64, types.boolean
F64, F32, I64, I32, I8, U8, BOOLS = map(_array, ("f8", "f4", "i8", "i4", "i1", "u1", "?"))
F64_2D, F64_3D, F64_4D, I64_2D, I32_2D = map(_array, ("f8", "f8", "f8", "i8", "i4"), (2, 3, 4, 2, 2))
GAPS, FRAMES = _array(dtype_of(Gap)), _array(dtype_of(Frame))
TREE, FINE_TREE = (_tuple(real, I32, real, I32, F64, F64) for real in (F32, F64))
ADDRESSES, TWO_FLOATS = _tuple(*[INT] * 7), _tuple(FLOAT, FLOAT)
HITS = _tuple(F64, I64, F64_2D, I64, F64_2D)
_PRECISIONS = (TREE, F32), (FINE_TREE, F64)

# A family shares helpers, which a process compiles only once, so one process takes all of it. The slowest come first.
FAMILIES: list[dict[str, list[Signature]]] = [
    {
        "bodies.depth.query.deepen": [(ADDRESSES, F64_2D, F64, INT, I64_2D, GAPS, F64_2D)],
        "bodies.depth.query.lead_out": [(INT, INT, I64_2D, F64_3D, I64, F64, F64_2D, F64_2D)],
    },
    {
        "bodies.query.relative_pose": [(ADDRESSES, F64_2D, F64, GAPS, F64_2D)],
        "bodies.query.answer": [(ADDRESSES, INT, FLOAT, TWO_FLOATS, F64_2D, F64, GAPS, F64_2D)],
    },
    {
        "convex.pieces.minimise_quadratic": [(F64, I64, F64_2D, F64_2D, F64, FLOAT, F64, F64, I64)],
        "convex.pieces.project_one": [(F64, I64, F64, F64, F64, F64)],
        "convex.pieces.project_points": [(F64, I64, F64_2D, F64, F64_2D)],
        "convex.rows.pack_rows": [(F64_2D, F64, F64)],
        "convex.rows.contain": [(F64, I64, F64_2D, FLOAT, FLOAT, BOOLS)],
        "convex.factors.factorise": [(F64_2D, F64, F64_2D)],
        "convex.factors.factorise_semidefinite": [(F64_2D, F64_2D, F64)],
        "convex.optimality.prove": [(F64, I64, FLOAT, F64_2D, F64, F64, F64, F64, I64)],
        "convex.simplex.program.read_program": [(INT, F64_2D, F64, INT)],
        "convex.simplex.rounds.run_round": [(INT, F64_2D, F64, F64_2D, F64, BOOL, FLOAT, FLOAT, FLOAT)],
        "convex.simplex.rounds.read_answer": [(INT, F64_2D, FLOAT, FLOAT, F64)],
    },
    {
        "points.nearest.find_nearest": [
            (tree, F64_2D, FLOAT, F64_2D, F64, I64, U8, I32, I64) for tree, _ in _PRECISIONS
        ],
        "points.locate.barycentric_weights": [(F64_2D, I64_2D, F64_2D, I64, FLOAT, F64_2D)],
        "points.farthest.bound_by_nearest": [(TREE, F64_2D, I64_2D, I64, F64)],
        "points.farthest.find_farthest": [(TREE, F64_2D, I64_2D, I64, FLOAT, FLOAT, INT, F64, F64)],
    },
    {
        "rays.cast.cast_rays": [(tree, real, F64_2D, F64_2D, FLOAT, FLOAT, BOOL, HITS) for tree, real in _PRECISIONS],
        "rays.boxes._fit_boxes": [(tree, real) for tree, real in _PRECISIONS],
    },
    {
        "bodies.kinematics.frame_poses": [(INT, F64_2D, FRAMES, F64_4D)],
        "bodies.obstacles.change_obstacle": [(INT, INT, INT, F64_2D)],
        "bodies.obstacles.pose_obstacles": [(INT, I64, F64_3D, F64_3D)],
        "bodies.obstacles.fill_tree": [(INT, I32, I32, I32)],
        "bodies.obstacles.list_nearby": [(INT, F64_2D, F64, I64_2D)],
        "bodies.poses.make_rigid": [(F64,)],
    },
    {
        "inside.solids.counted_windings": [(tree, INT, F64_2D, I32_2D) for tree, _ in _PRECISIONS],
        "inside.sides.mark_behind": [(TREE, INT, I64, F64_2D, F64_2D, BOOLS)],
        "inside.winding.summed_windings": [(TREE, F32, F32, INT, F64_2D, I32)],
        "inside.planar.planar_windings": [(TREE, I64_2D, I64, BOOLS, F64_2D, I32)],
        "inside.solid_angle.add_up_windings": [(F64_3D, I64, F64_2D, F64)],
    },
    {
        "faces.self_contact.mark_touching": [(TREE, I8, BOOLS, U8, INT, INT)],
        "faces.self_contact.mark_crowded": [(TREE, BOOLS, INT, INT)],
        "faces.quadratic_bound.bound_quadratic": [(TREE, F64_2D, FLOAT, I64, F64)],
        "faces.cones.have_normal_cones": [(F64_2D, I64, BOOLS)],
    },
    {
        "tree.fit.fill_leaves": [(tree, I64_2D, U8, I32, I32, real) for tree, real in _PRECISIONS],
        "tree.fit.fit_boxes": [(real, I32, real, FLOAT) for _, real in _PRECISIONS],
    },
    {
        "tree.owners.find_owners": [(F64, I64, I64_2D, I32, I64, U8)],
        "tree.partition.bound_triangles": [(F64, I64_2D, F64, F32)],
        "tree.partition.split_all": [(F32, I32, I32, BOOL)],
        "tree.partition.measure_parts": [(F32, I32, F32, F32)],
        "tree.widen.mark_nodes": [(I32, F32, F32, I32)],
        "tree.widen.connect_nodes": [(I32, I32, I32, I32, I32)],
    },
    {
        "tree.points.fill_points": [(TREE, I32, I32, FLOAT)],
        "tree.points.morton_keys": [(F64_2D, F64, I64)],
        "tree.points.split_by_keys": [(I64, I32)],
    },
]
SIGNATURES = {name: signatures for family in FAMILIES for name, signatures in family.items()}
