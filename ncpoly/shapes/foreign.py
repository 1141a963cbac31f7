"""Read the meshes of trimesh, Open3D and PyVista by duck typing, so that none of them is imported."""

from typing import Any

import numpy as np

from ncpoly.columns.clouds import in_tensor_map, is_frame, points_in
from ncpoly.errors import InputError, LimitError
from ncpoly.io.meshes.triangulate import Mesh, strip, triangulate, without_lines

MESHES = "a Trimesh, a mesh of Open3D or PyVista"


def is_mesh(source: Any) -> bool:
    if is_frame(source) or _is_pyvista_cloud(source):
        return False
    has_arrays = hasattr(source, "vertices") and (hasattr(source, "faces") or hasattr(source, "triangles"))
    return has_arrays or _is_pyvista(source) or _is_tensor_mesh(source)


def is_cloud(source: Any) -> bool:
    return is_frame(source) or (points_in(source) is not source and not is_mesh(source))


def described(source: Any) -> str:
    """Name the object's type, for an error that refuses it as a mesh."""
    return type(source).__name__ + (", which has points but no faces" if is_cloud(source) else "")


def arrays_of(mesh: Any) -> tuple[Any, Any]:
    """A mesh's vertices and triangles, in its order. They are not checked, and may share its memory."""
    if hasattr(mesh, "vertices"):
        return mesh.vertices, (mesh.faces if hasattr(mesh, "faces") else mesh.triangles)
    if _is_tensor_mesh(mesh):
        return points_in(mesh), in_tensor_map(mesh.triangle, "indices")
    try:
        return _of_pyvista(mesh if hasattr(mesh, "strips") else _outer_surface(mesh))
    except LimitError:
        raise
    except ValueError as cause:
        raise InputError(str(cause)) from None


def _is_tensor_mesh(source: Any) -> bool:
    return hasattr(source, "vertex") and hasattr(source, "triangle")


def _is_pyvista(source: Any) -> bool:
    return hasattr(source, "extract_surface")


def _is_pyvista_cloud(source: Any) -> bool:
    return _is_pyvista(source) and getattr(source, "n_cells", None) == getattr(source, "n_verts", 0)


def _outer_surface(grid: Any) -> Any:
    """The surface of a PyVista grid or MultiBlock."""
    try:
        return grid.extract_surface(algorithm="dataset_surface")
    except TypeError:  # Older versions have only that algorithm.
        return grid.extract_surface()


def _of_pyvista(surface: Any) -> Mesh:
    """Triangulate the polygons, which may be concave, and then the triangle strips."""
    corners, sizes = without_lines(*_cells(surface.faces), "the PyVista mesh")
    if len(surface.strips):
        indices, lengths = _cells(surface.strips)
        unrolled = np.concatenate([np.ravel(strip(run)) for run in np.split(indices, np.cumsum(lengths)[:-1])])
        corners = np.r_[corners, unrolled]
        sizes = np.r_[sizes, np.full(len(unrolled) // 3, 3)]
    return triangulate(surface.points, corners, sizes)


def _cells(padded: Any) -> tuple[Any, Any]:
    """Split VTK's cell array, where a count precedes each cell's indices, into all the indices and the counts."""
    padded = np.asarray(padded, np.int64)
    starts = np.arange(0, len(padded), padded[0] + 1 if len(padded) else 1)
    if (padded[starts] != padded[:1]).any():
        values = padded.tolist()
        place = 0
        found = []
        while place < len(values):
            found.append(place)
            place += values[place] + 1
        starts = np.array(found)
    return np.delete(padded, starts), padded[starts]
