"""Grid: a signed distance field at the nodes of a regular grid, and where those nodes lie."""

from __future__ import annotations

import math
from contextlib import suppress
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ncpoly.batch.cluster import takes_dask
from ncpoly.batch.cores import memory_limit
from ncpoly.batch.threads import Progress
from ncpoly.checks import Floats, Integers, finite, not_negative, numbers
from ncpoly.errors import InputError, LimitError, warn
from ncpoly.extras import import_extra
from ncpoly.kernels.bvh.build import used_bounds
from ncpoly.lattice.grid import Nodes, fill_grid
from ncpoly.pickling import Stored
from ncpoly.shapes.mesh_shape import MeshShape
from ncpoly.shapes.sources import LARGEST_COORDINATE

if TYPE_CHECKING:
    import trimesh

_PADDING = 0.1  # Of the part's longest side, all round
_MOST_ALONG_AN_AXIS = 1 << 30


@dataclass(eq=False)
class Grid(Stored):
    """A signed distance field (SDF) on a regular grid, as returned by ``Polyhedron.sdf_grid``.

    Node ``[i, j, k]`` is at ``origin + spacing * (i, j, k)``. A polygon's grid has two axes.

    Attributes
    ----------
    values : (nx, ny, nz) float
        The signed distance at each node, negative inside. With ``chunks=``, it is a lazy Dask array.
    origin : (3,) float
        The position of the first node, in the mesh's units.
    spacing : (3,) float
        The distance between nodes along each axis.

    Examples
    --------
    >>> grid = ncpoly.Polyhedron(trimesh.creation.box()).sdf_grid(5, bounds=[[-1, -1, -1], [1, 1, 1]])
    >>> grid.values[:, 2, 2], grid.spacing
    (array([ 0.5,  0. , -0.5,  0. ,  0.5]), array([0.5, 0.5, 0.5]))
    """

    values: NDArray[Any] | Any
    origin: Floats
    spacing: Floats

    def to_trimesh(self, level: float = 0.0) -> trimesh.Trimesh:
        """Extract an offset surface by marching cubes. This needs scikit-image, from the extra ``grid``.

        The surface is only as fine as the grid, which rounds its sharp edges. If it leaves the grid's bounds,
        it is open there, and an ``InputWarning`` says so.

        Parameters
        ----------
        level : float, default 0
            The signed distance of the surface, in the mesh's units. A negative level lies inside.

        Returns
        -------
        trimesh.Trimesh
            The surface, with normals that point to greater distances.

        Raises
        ------
        InputError
            If the grid is flat, or its values do not pass through the level.

        Examples
        --------
        >>> grown = ncpoly.Polyhedron(trimesh.creation.box()).sdf_grid(32).to_trimesh(0.05)
        >>> grown.is_watertight, grown.extents.round(6)
        (True, array([1.1, 1.1, 1.1]))
        """
        import trimesh

        level = float(finite(level, "level", ()))
        if self.values.ndim != 3 or min(self.values.shape) < 2:
            raise InputError(f"a surface needs two nodes or more on each of three axes, not {self.values.shape}")
        marching_cubes = import_extra("skimage.measure", "grid").marching_cubes
        # scikit-image works in float32, so it gets lengths in cells, from the level.
        heights = np.subtract(np.asarray(self.values), level)
        if not heights.min() < 0 < heights.max():
            raise InputError(
                f"the level {level:g} is not between the grid's least and greatest values, {heights.min() + level:g} "
                f"and {heights.max() + level:g}; its bounds or its max_distance may be too small"
            )
        if min(heights.take([0, -1], axis).min() for axis in range(3)) <= 0:
            warn(f"the surface at level {level:g} reaches the grid's bounds, and is open there; pass wider bounds")
        heights /= self.spacing.max()
        vertices, faces, *_ = marching_cubes(heights.astype(np.float32, copy=False), 0.0, allow_degenerate=False)
        return trimesh.Trimesh(self.origin + self.spacing * vertices, faces, process=False)

    def __repr__(self) -> str:
        return f"<Grid of {_by(self.values.shape)} nodes, {_by(self.spacing, 'g')} apart>"


def _by(sizes: Any, form: str = ",") -> str:
    return " by ".join(format(size, form) for size in sizes)


def grid_of(
    part: MeshShape,
    count: ArrayLike,
    bounds: ArrayLike | None,
    max_distance: float,
    dtype: DTypeLike,
    chunks: Any,
    workers: int | None,
    progress: Progress,
) -> Grid:
    """Check the arguments of `Polyhedron.sdf_grid`, and answer it."""
    origin, spacing, shape = _layout(_counts(count, part._boundary.dimension), _bounds(part, bounds))
    reach = not_negative(max_distance, "max_distance")
    kind = _float_type(dtype)
    if chunks is None:
        _check_memory(shape, kind, "pass chunks= for a lazy grid")
        indices = list(np.ix_(*map(np.arange, shape)))
    else:
        indices = _lazy_indices(shape, chunks, kind)
    values = _values(part, origin, spacing, reach, kind, workers, progress, *indices)
    return Grid(values, origin, spacing)


def _counts(count: ArrayLike, dimension: int) -> Integers:
    counts = numbers(count, "count")
    least = 1 if counts.ndim else 2
    is_whole = counts.dtype.kind != "b" and (np.floor(counts) == counts).all()
    if counts.shape not in ((), (dimension,)) or not is_whole or (counts < least).any():
        raise InputError(f"count must be a whole number from 2 up, or {dimension} of them from 1 up, not {count!r}")
    if counts.max() > _MOST_ALONG_AN_AXIS:
        raise LimitError(f"a grid has at most {_MOST_ALONG_AN_AXIS:,} nodes along an axis, not {counts.max():,.0f}")
    return counts.astype(np.int64)


def _bounds(part: MeshShape, bounds: ArrayLike | None) -> Floats:
    boundary = part._boundary
    if bounds is None:
        low, high = np.array(used_bounds(boundary.vertices, boundary.triangles))[:, : boundary.dimension]
        padding = _PADDING * (high - low).max()
        return np.array([low - padding, high + padding])
    if boundary.dimension == 2 and numbers(bounds, "bounds").shape == (4,):  # As shapely gives them
        bounds = np.reshape(bounds, (2, 2))
    corners = finite(bounds, "bounds, the lowest corner and the highest,", (2, boundary.dimension))
    if np.abs(corners).max() > LARGEST_COORDINATE:
        raise InputError(f"bounds must be within {LARGEST_COORDINATE:g} of the origin")
    return corners


def _layout(counts: Integers, bounds: Floats) -> tuple[Floats, Floats, tuple[int, ...]]:
    """Return the origin, the spacing and the shape."""
    low, high = bounds
    extents = high - low
    has_room = (extents[counts > 1] > 0).all() if counts.ndim else extents.max() > 0
    if (extents < 0).any() or not has_room:
        raise InputError(f"bounds must run from a lower corner to a higher one, not from {low} to {high}")
    if counts.ndim:
        return low, extents / np.maximum(counts - 1, 1), tuple(counts.tolist())
    step = extents.max() / (counts - 1)
    cells = np.ceil(extents / step * (1 - 1e-12))  # Rounding must not add a layer.
    return low, np.full(len(low), step), tuple(int(along) + 1 for along in cells)


def _float_type(dtype: DTypeLike) -> np.dtype[Any]:
    with suppress(TypeError):
        if np.dtype(dtype).kind == "f":
            return np.dtype(dtype)
    raise InputError(f"dtype must be a floating-point type, such as float32 or float64, not {dtype!r}")


def _check_memory(shape: tuple[int, ...], dtype: np.dtype[Any], advice: str) -> None:
    size = math.prod(shape) * dtype.itemsize
    if size > 1 << 26 and size > (limit := memory_limit()):
        raise LimitError(
            f"{_by(shape)} nodes of {dtype} take {size / 1e9:,.1f} GB, and there are {limit / 1e9:,.1f} GB of memory; "
            + advice
        )


def _lazy_indices(shape: tuple[int, ...], chunks: Any, dtype: np.dtype[Any]) -> list[Any]:
    """As np.ix_ gives them, in Dask arrays."""
    da = import_extra("dask.array", "dask")
    try:
        lengths = da.core.normalize_chunks(chunks, shape, dtype=dtype)
        if min(map(min, lengths)) < 1:
            raise ValueError("a chunk is empty")
    except (TypeError, ValueError, ZeroDivisionError) as error:
        raise InputError(f"chunks={chunks!r} does not divide a grid of {_by(shape)} nodes: {error}") from None
    _check_memory(tuple(map(max, lengths)), dtype, "pass smaller chunks")
    open_mesh = np.ix_(*map(np.arange, shape))
    return [
        da.from_array(along, [lengths[axis] if other == axis else 1 for other in range(len(shape))])
        for axis, along in enumerate(open_mesh)
    ]


@takes_dask(("part",), i=0, j=0, k=0)
def _values(
    part: MeshShape,
    origin: Floats,
    spacing: Floats,
    reach: float,
    dtype: np.dtype[Any],
    workers: int | None,
    progress: Progress,
    i: Integers,
    j: Integers,
    k: Integers | None = None,
) -> NDArray[Any]:
    """Compute the values at a block of nodes, which has a run of indices on each axis."""
    runs = [run for run in (i, j, k) if run is not None]
    values = np.empty(np.broadcast_shapes(*(run.shape for run in runs)), dtype)
    if values.size:
        nodes = Nodes(origin, spacing, values.shape, tuple(int(run.flat[0]) for run in runs))
        fill_grid(part._boundary, nodes, reach, values, workers, progress)
    part._expect_inside(0)  # It warns of an open mesh. Sooner, it would orient the mesh on one thread.
    return values
