"""Signed distances at the nodes of a grid: by the faces' normal regions, or by the BVH where that is quicker."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from ncpoly.batch.threads import Progress, reporter, run_chunks, run_jobs
from ncpoly.checks import Floats
from ncpoly.kernels.bvh.layout import SCALE
from ncpoly.kernels.grid import normal_regions as layout
from ncpoly.kernels.grid.blocks import BLOCK, LEVELS, TILE, fill_tile
from ncpoly.kernels.grid.normal_regions import Regions, fill_regions
from ncpoly.kernels.grid.octree import CHILDREN, Cell, Grid, child_of, split_cell
from ncpoly.kernels.grid.signs import apply_signs, find_seeds, mark_unsteady
from ncpoly.kernels.inside.solids import LONG_LOOPS, SHORT_LOOPS
from ncpoly.mesh.boundary import Boundary
from ncpoly.mesh.surface import Surface
from ncpoly.tolerances import EPSILON

_NODES_FOR_A_TRIANGLE = 3  # With fewer, the BVH is quicker.
_FARTHEST = 1e3  # In sizes of the mesh. From further off, float32 prunes little.


class Nodes(NamedTuple):
    """Node [i, j, k] is at origin + spacing * (first + (i, j, k)). `first` places a chunk within its grid."""

    origin: Floats
    spacing: Floats
    shape: tuple[int, ...]
    first: tuple[int, ...]

    def along(self, axis: int, indices: Any) -> Floats:
        return self.origin[axis] + self.spacing[axis] * (self.first[axis] + indices)

    def at(self, indices: Any) -> Floats:
        """(n, d) points, for an array of indices on each axis."""
        return np.stack([self.along(axis, column) for axis, column in enumerate(indices)], axis=1)


def fill_grid(
    boundary: Boundary, nodes: Nodes, reach: float, values: NDArray[Any], workers: int | None, progress: Progress
) -> None:
    """Fill in signed distances, clipped to the reach."""
    if isinstance(boundary, Surface) and _suits_cells(boundary, nodes):
        Octree(boundary, nodes, reach).fill(values, workers, progress)
    else:
        fill_by_bvh(boundary, nodes, reach, values, workers, progress)


def _suits_cells(surface: Surface, nodes: Nodes) -> bool:
    if surface.rule == "side" and surface.solid:  # Its sign comes from the nearest face, and can change anywhere.
        return False
    if min(nodes.shape) < BLOCK:  # A slice would leave most of each block unused.
        return False
    corners = nodes.at([np.array([0, count - 1]) for count in nodes.shape])
    is_near = np.abs(corners - surface.frame[:3]).max() * surface.frame[SCALE] < _FARTHEST
    return bool(is_near and math.prod(nodes.shape) >= _NODES_FOR_A_TRIANGLE * len(surface.triangles))


def fill_by_bvh(
    boundary: Boundary, nodes: Nodes, reach: float, values: NDArray[Any], workers: int | None, progress: Progress
) -> None:
    boundary.prepare(workers, signs=boundary.solid)
    if boundary.solid:
        boundary.expect_inside(values.size)
    flat = values.reshape(-1)

    def fill(chunk: slice) -> None:
        points = nodes.at(np.unravel_index(np.arange(chunk.start, chunk.stop), nodes.shape))
        found = boundary.nearest(points, max(reach, 2 * boundary.resolution))
        distances = np.minimum(found.distances, reach)
        flat[chunk] = np.where(boundary.inside(found), -distances, distances) if boundary.solid else distances

    run_chunks(fill, values.size, workers, progress)


class Octree:
    """Its top is split here, level by level. A kernel takes each tile from there down to the nodes."""

    def __init__(self, surface: Surface, nodes: Nodes, reach: float) -> None:
        self._surface = surface
        self._nodes = nodes
        self._reach = reach
        self._side = max(1 << (max(nodes.shape) - 1).bit_length(), BLOCK)
        self.solves: list[int] = []  # For each tile, counting one for a whole block

    def _root(self) -> Cell:
        surface = self._surface
        scale = surface.frame[SCALE]
        axes = [(self._nodes.along(axis, np.arange(self._side)) - surface.frame[axis]) * scale for axis in range(3)]
        farthest = math.hypot(
            *(np.abs(axis[:count]).max() for axis, count in zip(axes, self._nodes.shape, strict=True))
        )
        corners, first_half_edges, _ = surface.connectivity
        vertices = min(len(surface.vertices), len(corners))
        edges = np.count_nonzero(first_half_edges == np.arange(len(corners), dtype=np.int32))
        facets = len(surface.triangles)
        # Far from the origin, the nodes lie unevenly by the rounding of their coordinates.
        unevenness = 2 * surface.resolution * scale * (1 + farthest)
        self.regions = Regions(
            exact_vertices=np.empty(vertices * layout.EXACT_VERTEX_SIZE),
            exact_edges=np.empty(edges * layout.EXACT_SIZE),
            exact_facets=np.empty(facets * layout.EXACT_SIZE),
            rough_vertices=np.zeros(vertices * layout.ROUGH_VERTEX_SIZE, np.float32),
            rough_edges=np.zeros(edges * layout.ROUGH_EDGE_SIZE, np.float32),
            rough_facets=np.empty(facets * layout.ROUGH_FACET_SIZE, np.float32),
            half_step=self._nodes.spacing * scale / 2 + unevenness,
            rounding=2 * EPSILON * (1 + farthest),
        )
        points = (surface.vertices - surface.frame[:3]) * scale
        room = np.full(len(points), -1, np.int32), np.empty(len(corners), np.int32)
        counts = fill_regions(self.regions.address, points, corners, first_half_edges, *room)
        self._steps = self._nodes.spacing * (1 + 1e-9) + 8 * surface.resolution * (1 + farthest)
        reach = max(self._reach, self._steps.max())  # Signs spread only where distances are known up to a step.
        self._known_up_to = reach
        self._grid = Grid(regions=self.regions, axes=axes, shape=self._nodes.shape, reach=min(reach * scale, 1e9))
        faces = np.concatenate([np.arange(count, dtype=np.int32) for count in counts])
        return _cell((0, 0, 0), self._side, faces, np.cumsum(counts))

    def _children(self, cell: Cell) -> Iterator[Cell]:
        split_cell(self._grid.address, cell.address)
        room = np.empty(len(cell.faces) + 1, np.int32)
        for child in range(CHILDREN):
            corner, ends = child_of(cell.address, child, room)
            if all(index < count for index, count in zip(corner, self._nodes.shape, strict=True)):
                yield _cell(corner, cell.side // 2, room[: ends[-1]].copy(), ends)

    def _tiles(self, workers: int | None) -> list[Cell]:
        cells = [self._root()]
        largest = min(TILE, max(self._side // 2, 4 * BLOCK))  # A small grid, too, has a tile for each thread.
        while cells[0].side > largest:
            parents = cells
            cells = []

            def split(one: slice, parents: list[Cell] = parents, cells: list[Cell] = cells) -> None:
                cells.extend(self._children(parents[one.start]))

            run_chunks(split, len(parents), workers, least=1, most=1)
        return cells

    def fill(self, values: NDArray[Any], workers: int | None, progress: Progress) -> None:
        surface = self._surface
        tiles: list[Cell] = []

        def prepare_signs() -> None:
            if surface.solid:
                surface.prepare(workers, signs=True)
                _ = surface.windings

        _ = surface.connectivity
        run_jobs([prepare_signs, lambda: tiles.extend(self._tiles(workers))], workers)
        tiles.sort(key=lambda tile: tile.corner)
        with reporter(progress, values.size) as report:  # In nodes, like every other batch
            run_chunks(
                lambda one: self._fill_tile(tiles[one.start], values),
                len(tiles),
                workers,
                lambda done, count: report(values.size * done // count),
                least=1,
                most=1,
            )

    def _fill_tile(self, tile: Cell, values: NDArray[Any]) -> None:
        room = LEVELS * (len(tile.faces) + 1)
        lists = np.empty(room, np.int32), np.empty(room, np.uint8)
        distances = np.empty((tile.side,) * 3)
        self.solves.append(
            fill_tile(self._grid.address, tile.address, 1 / self._surface.frame[SCALE], *lists, distances)
        )
        target = values[tuple(slice(start, start + tile.side) for start in tile.corner)]
        within = distances[tuple(map(slice, target.shape))]
        if self._known_up_to < np.inf:
            np.minimum(within, self._known_up_to if self._surface.solid else self._reach, out=within)
        if self._surface.solid:
            self._give_signs(tile, distances, target.shape)
        target[...] = within

    def _give_signs(self, tile: Cell, distances: Floats, shape: tuple[int, ...]) -> None:
        surface = self._surface
        seed_of_node = np.empty(distances.size, np.int32)
        seeds = np.empty(distances.size, np.int64)
        seeds = seeds[: find_seeds(distances, shape, tuple(self._steps), self._unsteady(tile), seed_of_node, seeds)]
        indices = np.unravel_index(seeds, distances.shape)
        points = self._nodes.at([start + index for start, index in zip(tile.corner, indices, strict=True)])
        is_off = distances.ravel()[seeds] > surface.resolution
        signs = np.ones(len(seeds))
        signs[is_off] = np.where(surface.winds_around(points[is_off]), -1, 1)
        apply_signs(distances, shape, seed_of_node, signs, self._reach)

    def _unsteady(self, tile: Cell) -> NDArray[np.uint8]:
        fields = self._surface.windings.fields
        unsteady = np.full((tile.side // BLOCK) ** 3, any(field.opening == LONG_LOOPS for field in fields), np.uint8)
        origin = tuple(float(self._nodes.along(axis, start)) for axis, start in enumerate(tile.corner))
        for field in fields:
            if field.opening == SHORT_LOOPS and not unsteady.all():
                mark_unsteady(field.loops, origin, tuple(self._nodes.spacing), tile.side, unsteady)
        return unsteady


def _cell(corner: tuple[int, ...], side: int, faces: NDArray[np.int32], ends: Any) -> Cell:
    return Cell(corner=corner, side=side, faces=faces, ends=ends, keepers=np.empty(len(faces), np.uint8))
