"""trimesh's proximity and collision calls, with its arguments and return shapes. docs/compat.md lists what differs.

>>> from ncpoly.compat import closest_point  # In place of trimesh.proximity.
>>> closest, distance, triangle_id = closest_point(trimesh.creation.box(), [[0, 0, 2]])
>>> distance
array([1.5])
"""

from ncpoly.compat.collision import CollisionManager, scene_to_collision
from ncpoly.compat.data import ContactData, DistanceData
from ncpoly.compat.proximity import ProximityQuery, closest_point, contains, signed_distance

__all__ = [
    "CollisionManager",
    "ContactData",
    "DistanceData",
    "ProximityQuery",
    "closest_point",
    "contains",
    "scene_to_collision",
    "signed_distance",
]
