"""The points of trimesh's, Open3D's and PyVista's objects, known by their attributes so that none is imported."""

from typing import Any

import numpy as np


def is_frame(source: Any) -> bool:
    """A pandas frame has an attribute for each column, so duck typing could take it for anything."""
    return hasattr(source, "iloc")


def points_in(source: Any) -> Any:
    """The points of a cloud or the vertices of a mesh. Anything else is returned as it is."""
    if isinstance(source, np.ndarray | list | tuple) or is_frame(source):
        return source
    for attribute in "point", "vertex":
        if hasattr(tensors := getattr(source, attribute, None), "primary_key"):
            return in_tensor_map(tensors, "positions")
    if hasattr(source, "is_cpu") and hasattr(source, "numpy"):
        return source.cpu().numpy()
    for attribute in "points", "vertices":
        if hasattr(points := getattr(source, attribute, None), "__len__"):
            return points
    return source


def in_tensor_map(tensors: Any, key: str) -> Any:
    """Open3D's tensors may be on another device, and an empty geometry has none."""
    return tensors[key].cpu().numpy() if key in tensors else np.empty((0, 3))
