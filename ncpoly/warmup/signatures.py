"""Every kernel, with the types that it is called with. The tests fail on a kernel or a call that is not here."""

from importlib import import_module
from typing import Annotated, Any, get_args, get_origin, get_type_hints

import numpy as np
from numba import typeof, types

from ncpoly.kernels.records import Record, dtype_of

Signature = tuple[Any, ...]

# A family shares helpers, which a process compiles only once, so one process takes all of it. The slowest come first.
FAMILIES = [
    [
        "depth.depth_query.fill_depths",
        "depth.depth_query.nearest_free_points",
    ],
    [
        "bodies.body_query.pair_poses",
        "bodies.body_query.answer",
        "bodies.points_near_scene.measure_points",
    ],
    [
        "contacts.contact_query.fill_contacts",
    ],
    [
        "clash.clash_query.measure_overlaps",
        "clash.wall_middles.find_middles",
        "clash.part_pair.shrink",
    ],
    [
        "convex.branch_and_bound.minimise_quadratic",
        "convex.branch_and_bound.project_one",
        "convex.branch_and_bound.project_points",
        "convex.constraints.pack_rows",
        "convex.constraints.contain",
        "convex.cholesky.factorise",
        "convex.cholesky.factorise_semidefinite",
        "convex.kkt_check.prove",
        "convex.simplex.program.read_program",
        "convex.simplex.rounds.run_round",
        "convex.simplex.rounds.read_answer",
    ],
    [
        "points.closest_point.find_nearest",
        "points.barycentric.barycentric_weights",
        "points.farthest.bound_by_nearest",
        "points.farthest.find_farthest",
    ],
    [
        "points.metric.factorise_metrics",
        "points.metric.find_nearest_in_metric",
    ],
    [
        "grid.normal_regions.fill_regions",
        "grid.octree.split_cell",
        "grid.octree.child_of",
        "grid.blocks.fill_tile",
        "grid.signs.mark_unsteady",
        "grid.signs.find_seeds",
        "grid.signs.apply_signs",
    ],
    [
        "rays.cast.cast_rays",
        "rays.ray_aabb._fit_aabbs",
        "rays.ray_capsule.cast_at_capsules",
    ],
    [
        "bodies.forward_kinematics.frame_poses",
        "bodies.forward_kinematics.add_jacobians",
        "bodies.scene_bvh.change_obstacle",
        "bodies.scene_bvh.pose_obstacles",
        "bodies.scene_bvh.fill_scene_bvh",
        "bodies.scene_bvh.list_nearby",
        "bodies.scene_bvh.list_crossed",
        "bodies.rigid_motions.make_rigid",
    ],
    [
        "inside.solids.counted_windings",
        "inside.pseudonormals.mark_behind",
        "inside.winding.summed_windings",
        "inside.planar.planar_windings",
        "inside.solid_angle.add_up_windings",
    ],
    [
        "faces.self_contact.mark_touching",
        "faces.self_contact.mark_crowded",
        "faces.self_crossing.list_intersections",
        "faces.quadratic_bound.bound_quadratic",
        "faces.cones.have_normal_cones",
    ],
    [
        "bvh.obb_fit.fill_leaves",
        "bvh.obb_fit.fit_obbs",
    ],
    [
        "bvh.connectivity.weld_vertices",
        "bvh.connectivity.weld_edges",
        "inside.shells.classify_shells",
        "inside.shells.label_parts",
        "faces.area_normals.fill_area_normals",
        "bvh.sah.bound_triangles",
        "bvh.sah.split_all",
        "bvh.sah.measure_parts",
        "bvh.widen.mark_nodes",
        "bvh.widen.connect_nodes",
    ],
    [
        "bvh.point_bvh.fill_points",
        "bvh.point_bvh.morton_keys",
        "bvh.point_bvh.split_by_keys",
    ],
]


def kernel_named(name: str) -> Any:
    module, _, function = name.rpartition(".")
    return getattr(import_module(f"ncpoly.kernels.{module}"), function)


def _numba_type(hint: Any, precision: type) -> Any:
    if get_origin(hint) is tuple:
        return types.BaseTuple.from_types([_numba_type(part, precision) for part in get_args(hint)])
    if get_origin(hint) is not Annotated:
        return typeof(hint())
    _, element, axes = get_args(hint)
    if element is np.floating:
        element = precision
    return typeof(np.empty((0,) * axes, dtype_of(element) if issubclass(element, Record) else element))


def _signatures_of(name: str) -> list[Signature]:
    """From its annotations: one, or one for each precision of a BVH."""
    hints = get_type_hints(kernel_named(name).py_func, include_extras=True)
    del hints["return"]
    both = (tuple(_numba_type(hint, precision) for hint in hints.values()) for precision in (np.float32, np.float64))
    return list(dict.fromkeys(both))


SIGNATURES = {name: _signatures_of(name) for family in FAMILIES for name in family}
