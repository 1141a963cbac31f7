"""Polyhedron: a triangle mesh, convex or not, and its queries."""

from __future__ import annotations

from collections.abc import Callable
from concurrent.futures import Executor
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike, DTypeLike

from ncpoly.batch.cluster import lazily, takes_dask
from ncpoly.batch.threads import Progress, run_chunks
from ncpoly.checks import (
    BooleanEach,
    Booleans,
    FloatEach,
    Floats,
    Integers,
    not_negative,
    one_of,
    point_rows,
    read_only,
    shaped,
)
from ncpoly.core.objectives import BlackBox, Objective
from ncpoly.core.solution import Solution
from ncpoly.core.sweep import check_options
from ncpoly.errors import InputError
from ncpoly.lattice.lattice import Lattice
from ncpoly.lattice.levels import nearest_by_levels
from ncpoly.lattice.minimum import minimise_over, verify_over
from ncpoly.lazy import lazy
from ncpoly.mesh import RULES
from ncpoly.mesh.boundary import Found
from ncpoly.mesh.deformed import Deformed, RestShape
from ncpoly.mesh.outline import Outline
from ncpoly.mesh.self_intersections import crossing_pairs
from ncpoly.mesh.surface import Surface
from ncpoly.shapes.hits import Hits, cast_all_hits, cast_first_hits
from ncpoly.shapes.mesh_shape import MeshShape
from ncpoly.shapes.nearest import Nearest, nearest_in_metric, negate
from ncpoly.shapes.sdf_grid import Grid, grid_of
from ncpoly.shapes.sources import moved_vertices, vertices_and_faces
from ncpoly.shapes.thickness import thickness_at

if TYPE_CHECKING:
    from ncpoly.shapes.unburied import OuterBoundary


class Polyhedron(MeshShape):
    """An immutable triangle mesh or polygon, for closest points, signed distances, ray casting and minimisation.

    The mesh need not be convex, watertight or consistently oriented. Its BVH is built on first use.
    In the methods, ``d`` is 3 for a mesh and 2 for a polygon, lengths are in the units of the vertices,
    and a single point of shape (d,) gives scalars. An Open3D or PyVista cloud is accepted wherever points are.

    Parameters
    ----------
    source : mesh, trimesh.Scene, shapely polygon or (n, d) array_like
        A trimesh, Open3D or PyVista mesh; a scene; a shapely Polygon or MultiPolygon, whose faces are
        its segments; a pair ``(vertices, faces)``; or the vertices, if ``faces`` is given. It is copied.
    faces : (m, d) array_like of int, optional
        Vertex indices of each triangle, or of each segment in 2-D.
    solid : bool or None, default None
        False is a surface with no inside. True is a solid. None is a solid that gives one
        ``OpenMeshWarning`` if it is not watertight.
    rule : {"nonzero", "evenodd", "side"}, default "nonzero"
        What is inside: a non-zero winding number, an odd one, or everything behind the nearest face.
        Use "side" for ground, walls and one-sided scans.

    Raises
    ------
    InputError
        If the mesh has no faces, an index is out of range or a vertex is not finite.

    Examples
    --------
    >>> cube = ncpoly.Polyhedron(trimesh.creation.box())
    >>> cube.signed_distance([[0, 0, 0], [2, 0, 0]])
    array([-0.5,  1.5])
    """

    def __init__(
        self, source: Any, faces: ArrayLike | None = None, *, solid: bool | None = None, rule: str = "nonzero"
    ) -> None:
        check_solid_and_rule(solid, rule)
        self._vertices, self._faces = vertices_and_faces(source, faces)
        self._solid = None if solid is None else bool(solid)
        self._may_warn = solid is None and rule != "side"
        kind = Surface if self._vertices.shape[1] == 3 else Outline
        self._boundary = kind(self._vertices, self._faces, self._solid is not False, rule)

    @property
    def vertices(self) -> Floats:
        """Vertex coordinates in the source's order, as a read-only (n, d) float array."""
        return read_only(self._vertices)

    @property
    def faces(self) -> Integers:
        """Vertex indices of each triangle or segment in the source's order, as a read-only (m, d) int array."""
        return read_only(self._faces)

    @property
    def lattice(self) -> Lattice:
        """Face lattice of the mesh, a ``Lattice`` that is built on first use."""
        return self._boundary_faces.lattice._of(self)

    def with_vertices(self, vertices: ArrayLike) -> Polyhedron:
        """Make the same mesh with its vertices moved, far more cheaply than a new ``Polyhedron``.

        It keeps the faces, welding and orientation. The BVH is refitted, or built again if its boxes have grown
        too loose. If vertices that were at one place come apart, the mesh is torn, and is treated as a new one.

        Parameters
        ----------
        vertices : (n, d) array_like
            The new position of each row of ``vertices``. They are copied.

        Returns
        -------
        Polyhedron
            The moved shape. This one is unchanged.

        Raises
        ------
        InputError
            If the array has another shape than ``vertices``, or is not finite.

        Examples
        --------
        >>> cube = ncpoly.Polyhedron(trimesh.creation.box())
        >>> print(cube.with_vertices(cube.vertices * [1, 1, 3]).signed_distance([0, 0, 2]))
        0.5
        """
        vertices = moved_vertices(vertices, self._vertices.shape)
        if isinstance(self._boundary, Outline):
            return Polyhedron(vertices, self._faces, solid=self._solid, rule=self._boundary.rule)
        moved = Polyhedron.__new__(Polyhedron)
        moved._vertices = vertices
        moved._faces = self._faces
        moved._solid = self._solid
        moved._may_warn = self._may_warn
        moved._boundary = self._rest_shape.moved_to(vertices)
        return moved

    @lazy
    def _rest_shape(self) -> RestShape:
        surface = self._surface_for("with_vertices")
        return surface.rest if isinstance(surface, Deformed) else RestShape(surface)

    def nearest(
        self,
        points: ArrayLike,
        *,
        max_distance: float = np.inf,
        metric: ArrayLike | None = None,
        method: str = "auto",
        buried: bool = True,
        lazy: bool = False,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Nearest:
        """Find the closest point on the surface to each query point.

        Parameters
        ----------
        points : (..., d) array_like
            Query points, in the mesh's units.
        max_distance : float, default inf
            Search radius. A point that is farther away gets distance inf and index -1.
        metric : (d, d) or (..., d, d) array_like, optional
            A symmetric positive definite matrix M, or one for each point, such as an inverse covariance.
            The distance from p to x is then ``sqrt((p - x) @ M @ (p - x))``, and ``max_distance`` is one too.
        method : {"auto", "levels"}, default "auto"
            "auto" traverses the BVH. "levels" tries every face of the lattice on one thread: the answers
            are the same, but far slower.
        buried : bool, default True
            Whether faces that lie within overlapping shells count. With False, only the solid's outer boundary does.
        lazy : bool, default False
            Take ``points`` as a Dask array, and return a result whose fields are lazy Dask arrays.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        Nearest
            Closest points, distances and face indices. Signs and gradients are computed when first read.

        Raises
        ------
        InputError
            If a metric is not positive definite, or comes with ``method="levels"`` or ``buried=False``.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box()).nearest([[0, 0, 0.4], [1, 1, 1]]).point
        array([[0. , 0. , 0.5],
               [0.5, 0.5, 0.5]])
        """
        if lazy:
            return lazily(Polyhedron.nearest, locals(), ("self",), points=1, metric=2)
        boundary = self._boundary
        rows, shape = point_rows(points, boundary.dimension)
        reach = np.inf if max_distance is np.inf else not_negative(max_distance, "max_distance")
        if metric is not None:
            if method != "auto" or not buried:
                raise InputError('a metric works only with method="auto" and buried=True')
            return nearest_in_metric(self, rows, shape, metric, reach, workers, progress)
        if not buried and self._solid is not False:
            return self._unburied(self.nearest(points, method=method, workers=workers, progress=progress), reach)
        found = Found.empty(len(rows))
        boundary.prepare(workers)
        if method == "auto" and len(rows) == 1 and workers is None and not progress:
            boundary.put(rows, found.queries)
            boundary.search(found, reach)
            return Nearest(self, found, shape)
        one_of(method, "method", ("auto", "levels"))

        def answer(chunk: slice) -> None:
            part = found.rows(chunk)
            boundary.put(rows[chunk], part.queries)
            if method == "auto":
                boundary.search(part, reach)
            else:
                nearest_by_levels(self._boundary_faces, part, reach)

        if method == "auto":
            run_chunks(answer, len(rows), workers, progress, **boundary.chunking)
        else:  # The sweep holds the GIL, so threads would not help.
            run_chunks(answer, len(rows), 1, progress, least=1, most=1)
        return Nearest(self, found, shape, workers)

    @lazy
    def _outer_boundary(self) -> OuterBoundary:
        from ncpoly.shapes.unburied import OuterBoundary  # Late, as it imports the collision kernels.

        return OuterBoundary(self._boundary)

    def _unburied(self, hit: Nearest, reach: float) -> Nearest:
        """Move the closest points that are buried to the outer boundary, and then apply the search radius."""
        inside = np.atleast_1d(hit.signed_distance).ravel() < 0
        found = hit._found
        outer = self._outer_boundary

        def unbury(chunk: slice) -> None:
            inside[chunk] = outer.unbury(found.rows(chunk), inside[chunk])

        run_chunks(unbury, len(inside), hit._workers)
        beyond = found.distances > reach
        found.points[beyond] = np.nan
        found.distances[beyond] = np.inf
        found.indices[beyond] = -1
        return Nearest(self, found, hit._shape, hit._workers, inside)

    @takes_dask(("self",), points=1)
    def signed_distance(
        self, points: ArrayLike, *, buried: bool = True, workers: int | None = None, progress: Progress = False
    ) -> FloatEach:
        """Evaluate the signed distance field (SDF), which is negative inside.

        Parameters
        ----------
        points : (..., d) array_like
            Query points, in the mesh's units. A Dask array gives a lazy result.
        buried : bool, default True
            Whether faces that lie within overlapping shells count. With False, only the solid's outer boundary does.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) float
            Signed distance to the surface, in the mesh's units. NaN for a point that is not finite.

        Examples
        --------
        >>> print(ncpoly.Polyhedron(trimesh.creation.box()).signed_distance([0, 0, 0.25]))
        -0.25
        """
        outer = None if buried or self._solid is False else self._outer_boundary

        def signed(found: Found, inside: Booleans) -> Floats:
            negate(found.distances, outer.unbury(found, inside) if outer else inside)
            return found.distances

        return self._query_solid(signed, points, workers, progress)

    @takes_dask(("self",), points=1)
    def contains(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> BooleanEach:
        """Test whether each point is inside the solid or, to within rounding, on its surface.

        Parameters
        ----------
        points : (..., d) array_like
            Query points, in the mesh's units. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) bool
            False for a point that is not finite.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box()).contains([[0, 0, 0.5], [0, 0, 0.6]])
        array([ True, False])
        """
        resolution = self._boundary.resolution
        return self._query_solid(
            lambda found, inside: inside | (found.distances <= resolution), points, workers, progress, dtype=bool
        )

    @takes_dask(("self",), points=1)
    def distance(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> FloatEach:
        """Compute the distance from each point to the solid, which is 0 inside.

        Parameters
        ----------
        points : (..., d) array_like
            Query points, in the mesh's units. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) float
            Distances in the mesh's units. NaN for a point that is not finite.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box()).distance([[0, 0, 0], [0, 0, 2]])
        array([0. , 1.5])
        """
        return self._query_solid(
            lambda found, inside: np.where(inside, 0.0, found.distances), points, workers, progress
        )

    @takes_dask(("self",), points=1)
    def project(self, points: ArrayLike, *, workers: int | None = None, progress: Progress = False) -> Floats:
        """Project each point onto the solid, leaving points that are inside unchanged.

        Parameters
        ----------
        points : (..., d) array_like
            Query points, in the mesh's units. A Dask array gives a lazy result.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (..., d) float
            Closest points of the solid. NaN for a point that is not finite.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box()).project([[0, 0, 0.1], [0, 0, 2]])
        array([[0. , 0. , 0.1],
               [0. , 0. , 0.5]])
        """
        dimension = self._boundary.dimension

        def projected(found: Found, inside: Booleans) -> Floats:
            return np.where(inside[:, None], found.queries, found.points)[:, :dimension]

        return self._query_solid(projected, points, workers, progress, dtype=(np.float64, dimension))

    def sdf_grid(
        self,
        count: int | ArrayLike,
        *,
        bounds: ArrayLike | None = None,
        max_distance: float = np.inf,
        dtype: DTypeLike = np.float64,
        chunks: Any = None,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Grid:
        """Evaluate the signed distance field (SDF) at the nodes of a regular grid.

        The values are those of ``signed_distance``, to rounding, but come several times as fast.

        Parameters
        ----------
        count : int or (d,) array_like of int
            One number is the count of nodes along the longest side. The cells are then cubes, and the other sides
            get enough nodes to cover ``bounds``. A count for each axis spans ``bounds`` as ``np.linspace`` does.
        bounds : (2, d) array_like, optional
            The lowest corner and the highest. The default is the shape's, padded by a tenth of its longest side.
        max_distance : float, default inf
            Values are clipped to ``±max_distance``. A narrow band takes less time.
        dtype : dtype, default float64
            The floating-point type that the values are rounded to.
        chunks : int or tuple or str, optional
            Dask chunks. With them, ``values`` is a lazy Dask array, and need not fit in memory.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        Grid
            The ``values``, and the ``origin`` and ``spacing`` of the nodes.

        Raises
        ------
        InputError
            If the count is not whole and positive, or the bounds are not finite and in order.
        LimitError
            If the grid, or one chunk of it, is larger than the machine's memory.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box([4, 2, 1])).sdf_grid(49)
        <Grid of 49 by 29 by 19 nodes, 0.1 by 0.1 by 0.1 apart>
        """
        return grid_of(self, count, bounds, max_distance, dtype, chunks, workers, progress)

    def cast(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: float = 0.0,
        max_distance: float = np.inf,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Hits:
        """Cast rays and find the first hit of each.

        Faces are hit from either side. A ray that starts on the surface hits it at distance 0.

        Parameters
        ----------
        origins : (..., 3) array_like
            Ray origins, in the mesh's units.
        directions : (..., 3) array_like
            Ray directions, of any length. They broadcast against ``origins``.
        min_distance : float, default 0
            Hits that are nearer than this to the origin are ignored. Use it for rays that start on the surface.
        max_distance : float, default inf
            Hits that are farther than this from the origin are ignored.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        Hits
            One entry for each ray, in the broadcast shape. A miss has distance inf and index -1.

        Raises
        ------
        InputError
            If the shape is a polygon.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box()).cast([0, 0, 2], [[0, 0, -1], [0, 0, 1]]).distance
        array([1.5, inf])
        """
        return cast_first_hits(self, origins, directions, min_distance, max_distance, workers, progress)

    def cast_all(
        self,
        origins: ArrayLike,
        directions: ArrayLike,
        *,
        min_distance: float = 0.0,
        max_distance: float = np.inf,
        workers: int | None = None,
        progress: Progress = False,
    ) -> Hits:
        """Cast rays and find every hit of each.

        A shared edge or vertex is hit once. Rays that are not finite or have no direction hit nothing,
        and give an ``InputWarning``.

        Parameters
        ----------
        origins : (..., 3) array_like
            Ray origins, in the mesh's units.
        directions : (..., 3) array_like
            Ray directions, of any length. They broadcast against ``origins``.
        min_distance : float, default 0
            Hits that are nearer than this to the origin are ignored. Use it for rays that start on the surface.
        max_distance : float, default inf
            Hits that are farther than this from the origin are ignored.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        Hits
            One row for each hit, sorted by ray and then by distance. ``Hits.ray`` tells whose hit it is.

        Raises
        ------
        InputError
            If the shape is a polygon.

        Examples
        --------
        >>> hits = ncpoly.Polyhedron(trimesh.creation.box()).cast_all([0, 0, 2], [[0, 0, 1], [0, 0, -1]])
        >>> hits.ray, hits.distance
        (array([1, 1]), array([1.5, 2.5]))
        """
        return cast_all_hits(self, origins, directions, min_distance, max_distance, workers, progress)

    def thickness(
        self, points: ArrayLike, *, method: str = "sphere", workers: int | None = None, progress: Progress = False
    ) -> FloatEach:
        """Measure the wall thickness at the closest surface point to each query point.

        Parameters
        ----------
        points : (..., 3) array_like
            Query points, in the mesh's units.
        method : {"sphere", "ray"}, default "sphere"
            "sphere" is the diameter of the largest inscribed ball that touches the surface there, which
            falls to 0 at a convex edge. "ray" is the distance to the next face along the inward normal.
        workers : int, optional
            Number of threads. The default is one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called with ``(done, total)``.

        Returns
        -------
        (...) float
            Thickness in the mesh's units. It is inf where nothing stops the ball or the ray, and NaN
            for a point that is not finite.

        Raises
        ------
        InputError
            If the shape is a polygon, or has ``solid=False``.

        Examples
        --------
        >>> ncpoly.Polyhedron(trimesh.creation.box([4, 4, 1])).thickness([[0, 0, 0.5], [1.75, 0, 0.5]]).round(9)
        array([1. , 0.5])
        """
        return thickness_at(self, points, method, workers, progress)

    def self_intersections(self, *, workers: int | None = None, progress: Progress = False) -> Integers:
        """Find the pairs of triangles that cross, on a watertight or an open mesh.

        A pair is listed if one triangle meets the other's interior, which includes an overlap in one plane.
        Neighbours that share only an edge or a vertex are not, and neither are T-junctions.

        Parameters
        ----------
        workers : int, optional
            Number of threads. By default, one for each available core.
        progress : bool or callable, default False
            True shows a progress bar. A function is called as ``progress(done, total)``.

        Returns
        -------
        (k, 2) int
            Rows of `faces`, sorted, with the lower one first.

        Examples
        --------
        >>> corners = [[0, 0, 0], [4, 0, 0], [0, 4, 0], [1, 1, -1], [1, 1, 1], [2, 1, 1]]
        >>> ncpoly.Polyhedron(corners, [[0, 1, 2], [3, 4, 5]]).self_intersections()
        array([[0, 1]])
        """
        return crossing_pairs(self._surface_for("self_intersections"), workers, progress)

    def minimize(self, f: Objective, *, method: str = "auto", executor: Executor | None = None) -> Solution:
        """Find the global minimum of a convex function over the solid, or with ``solid=False`` over the surface.

        Parameters
        ----------
        f : Objective
            A ``Linear``, ``Quadratic``, ``SquaredDistance`` or ``Smooth`` objective, or one of your own.
        method : {"auto", "levels"}, default "auto"
            "auto" is branch and bound over the faces, if ``f`` has a gradient. "levels" sweeps the
            affine hulls of all the faces, from the largest down.
        executor : concurrent.futures.Executor, optional
            Runs a sweep's calls of ``f.argmin`` in parallel. By default they run in the calling thread.

        Returns
        -------
        Solution
            The minimiser, with the ``dim`` and ``lattice_face`` of the face that holds it.

        Raises
        ------
        InputError
            If the solid has ``rule="side"``, and so may be unbounded, and ``f`` is not strictly convex.
        SolveError
            If the solve fails.

        Examples
        --------
        >>> f = ncpoly.SquaredDistance([3, 3, 1], metric=np.diag([1, 4, 1]))
        >>> ncpoly.load("meshes/l.stl").minimize(f).x
        array([2., 3., 1.])
        """
        check_options(method, executor)
        black_box = BlackBox(f, self._boundary.dimension)
        if self._boundary.rule == "side" and self._boundary.solid and not black_box.strictly_convex:
            raise InputError(
                'with rule="side" the solid may have no end, so the objective must be strictly convex; '
                "pass solid=False to minimise over the surface"
            )
        solution = minimise_over(self._boundary_faces, black_box, self._holds, method, executor)
        solution._shape = self
        solution._objective = f
        return solution

    def _holds(self, x: Floats) -> bool:
        return bool(self.contains(x))

    def _verify(self, solution: Solution) -> bool:
        black_box = BlackBox(solution._objective, self._boundary.dimension)
        return verify_over(self._boundary, black_box, self._holds, solution)

    def _query_solid(
        self,
        answer: Callable[[Found, Booleans], Any],
        points: ArrayLike,
        workers: int | None,
        progress: Progress,
        dtype: Any = np.float64,
    ) -> Any:
        """Apply `answer` to the closest points and the inside flags of each chunk of queries."""
        boundary = self._boundary
        rows, shape = point_rows(points, boundary.dimension)
        results = np.empty(len(rows), dtype)
        boundary.prepare(workers, signs=boundary.solid)
        has_inside = self._expect_inside(len(rows))

        def fill(chunk: slice) -> None:
            found = boundary.nearest(rows[chunk])
            inside = boundary.inside(found) if has_inside else np.zeros(len(found.queries), bool)
            results[chunk] = answer(found, inside)

        run_chunks(fill, len(rows), workers, progress, **boundary.chunking)
        return shaped(results, shape)

    def _state(self) -> dict[str, Any]:
        state = {"source": self._vertices, "faces": self._faces, "solid": self._solid, "rule": self._boundary.rule}
        if isinstance(self._boundary, Deformed):  # Its orientation was decided on the rest shape.
            state["rest"] = self._boundary.rest.surface.vertices
        return state

    @classmethod
    def _from_state(cls, state: dict[str, Any]) -> Any:
        part = cls(state.get("rest", state["source"]), state["faces"], solid=state["solid"], rule=state["rule"])
        return part.with_vertices(state["source"]) if "rest" in state else part

    def __repr__(self) -> str:
        return f"<Polyhedron of {len(self._faces)} faces in {self._boundary.dimension}-D>"


def check_solid_and_rule(solid: bool | None, rule: str) -> None:
    """Raise an InputError unless both options have allowed values."""
    one_of(solid, "solid", (None, True, False))
    one_of(rule, "rule", RULES)
