"""Every kernel, with the types that it is called with. The tests fail on a kernel or a call that is not here."""

from typing import Any

import numpy as np
from numba import typeof, types

from ncpoly.kernels.bodies.forward_kinematics import Frame
from ncpoly.kernels.bodies.narrow_phase import Gap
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
        "depth.depth_query.deepen": [(ADDRESSES, F64_2D, F64, INT, I64_2D, GAPS, F64_2D)],
        "depth.depth_query.lead_out": [(INT, INT, I64_2D, F64_3D, I64, F64, F64_2D, F64_2D)],
    },
    {
        "bodies.body_query.relative_pose": [(ADDRESSES, F64_2D, F64, GAPS, F64_2D)],
        "bodies.body_query.answer": [(ADDRESSES, INT, FLOAT, TWO_FLOATS, F64_2D, F64, GAPS, F64_2D)],
    },
    {
        "convex.branch_and_bound.minimise_quadratic": [(F64, I64, F64_2D, F64_2D, F64, FLOAT, F64, F64, I64)],
        "convex.branch_and_bound.project_one": [(F64, I64, F64, F64, F64, F64)],
        "convex.branch_and_bound.project_points": [(F64, I64, F64_2D, F64, F64_2D)],
        "convex.constraints.pack_rows": [(F64_2D, F64, F64)],
        "convex.constraints.contain": [(F64, I64, F64_2D, FLOAT, FLOAT, BOOLS)],
        "convex.cholesky.factorise": [(F64_2D, F64, F64_2D)],
        "convex.cholesky.factorise_semidefinite": [(F64_2D, F64_2D, F64)],
        "convex.kkt_check.prove": [(F64, I64, FLOAT, F64_2D, F64, F64, F64, F64, I64)],
        "convex.simplex.program.read_program": [(INT, F64_2D, F64, INT)],
        "convex.simplex.rounds.run_round": [(INT, F64_2D, F64, F64_2D, F64, BOOL, FLOAT, FLOAT, FLOAT)],
        "convex.simplex.rounds.read_answer": [(INT, F64_2D, FLOAT, FLOAT, F64)],
    },
    {
        "points.closest_point.find_nearest": [
            (tree, F64_2D, FLOAT, F64_2D, F64, I64, U8, I32, I64) for tree, _ in _PRECISIONS
        ],
        "points.barycentric.barycentric_weights": [(F64_2D, I64_2D, F64_2D, I64, FLOAT, F64_2D)],
        "points.farthest.bound_by_nearest": [(TREE, F64_2D, I64_2D, I64, F64)],
        "points.farthest.find_farthest": [(TREE, F64_2D, I64_2D, I64, FLOAT, FLOAT, INT, F64, F64)],
    },
    {
        "rays.cast.cast_rays": [(tree, real, F64_2D, F64_2D, FLOAT, FLOAT, BOOL, HITS) for tree, real in _PRECISIONS],
        "rays.ray_aabb._fit_boxes": [(tree, real) for tree, real in _PRECISIONS],
    },
    {
        "bodies.forward_kinematics.frame_poses": [(INT, F64_2D, FRAMES, F64_4D)],
        "bodies.scene_bvh.change_obstacle": [(INT, INT, INT, F64_2D)],
        "bodies.scene_bvh.pose_obstacles": [(INT, I64, F64_3D, F64_3D)],
        "bodies.scene_bvh.fill_tree": [(INT, I32, I32, I32)],
        "bodies.scene_bvh.list_nearby": [(INT, F64_2D, F64, I64_2D)],
        "bodies.rigid_motions.make_rigid": [(F64,)],
    },
    {
        "inside.solids.counted_windings": [(tree, INT, F64_2D, I32_2D) for tree, _ in _PRECISIONS],
        "inside.pseudonormals.mark_behind": [(TREE, INT, I64, F64_2D, F64_2D, BOOLS)],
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
        "bvh.obb_fit.fill_leaves": [(tree, I64_2D, U8, I32, I32, real) for tree, real in _PRECISIONS],
        "bvh.obb_fit.fit_boxes": [(real, I32, real, FLOAT) for _, real in _PRECISIONS],
    },
    {
        "bvh.owners.find_owners": [(F64, I64, I64_2D, I32, I64, U8)],
        "bvh.sah.bound_triangles": [(F64, I64_2D, F64, F32)],
        "bvh.sah.split_all": [(F32, I32, I32, BOOL)],
        "bvh.sah.measure_parts": [(F32, I32, F32, F32)],
        "bvh.widen.mark_nodes": [(I32, F32, F32, I32)],
        "bvh.widen.connect_nodes": [(I32, I32, I32, I32, I32)],
    },
    {
        "bvh.point_bvh.fill_points": [(TREE, I32, I32, FLOAT)],
        "bvh.point_bvh.morton_keys": [(F64_2D, F64, I64)],
        "bvh.point_bvh.split_by_keys": [(I64, I32)],
    },
]
SIGNATURES = {name: signatures for family in FAMILIES for name, signatures in family.items()}
