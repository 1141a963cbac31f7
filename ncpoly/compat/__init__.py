"""Drop-in replacements for trimesh's proximity, ray casting and collision detection.

They have trimesh's arguments and results. ``docs/compat.md`` lists what differs.

Examples
--------
>>> from ncpoly.compat import closest_point  # In place of trimesh.proximity.
>>> closest, distance, triangle_id = closest_point(trimesh.creation.box(), [[0, 0, 2]])
>>> distance
array([1.5])
"""

from ncpoly.compat.collision import CollisionManager, scene_to_collision
from ncpoly.compat.data import ContactData, DistanceData
from ncpoly.compat.proximity import (
    ProximityQuery,
    closest_point,
    closest_point_naive,
    contains,
    nearby_faces,
    signed_distance,
)
from ncpoly.compat.rays import RayMeshIntersector
from ncpoly.compat.walls import longest_ray, max_tangent_sphere, thickness

__all__ = [
    "CollisionManager",
    "ContactData",
    "DistanceData",
    "ProximityQuery",
    "RayMeshIntersector",
    "closest_point",
    "closest_point_naive",
    "contains",
    "longest_ray",
    "max_tangent_sphere",
    "nearby_faces",
    "scene_to_collision",
    "signed_distance",
    "thickness",
]
