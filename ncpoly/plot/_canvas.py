"""A z-buffer rasteriser in NumPy. Matplotlib's 3-D axes sort whole artists, so they get occlusion wrong."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers, finite
from ncpoly.mesh.arrays import dots, units

PIXELS = 1100  # Along the longer side: about twice what a figure shows, which smooths the edges.
_CHUNK = 1 << 19
_SLACK = 2.0  # Pixels of depth by which a point on the surface may seem to lie behind it.
_LIGHT = np.array([-0.35, 0.6, 0.72])
_CREASE = np.cos(np.radians(28))


def facing(view: Any) -> Floats:
    """Return the view's rotation, with rows right, up and towards the eye, for (azimuth, elevation) in degrees."""
    azimuth, elevation = np.radians(finite(view, "view", (2,)))
    right = np.array([-np.sin(azimuth), np.cos(azimuth), 0])
    eye = np.array([np.cos(azimuth) * np.cos(elevation), np.sin(azimuth) * np.cos(elevation), np.sin(elevation)])
    return np.array([right, np.cross(eye, right), eye])


def _ragged_range(counts: Floats) -> Iterator[tuple[Integers, Integers]]:
    """Yield all pairs (i, k) with k < counts[i], in chunks that bound the memory."""
    sizes = np.maximum(counts, 0).astype(np.int64)
    starts = np.cumsum(sizes) - sizes
    for rows in np.split(np.arange(len(sizes)), np.flatnonzero(np.diff(starts // _CHUNK)) + 1):
        owner = np.repeat(rows, sizes[rows])
        if len(owner):
            yield owner, np.arange(len(owner)) + starts[rows[0]] - starts[owner]


class Canvas:
    """An orthographic rendering of meshes, framed to hold the points `around`, on which marks can be drawn.

    A "place" is a point in screen space: column, row from the bottom, and depth towards the eye, all in pixels.
    """

    def __init__(
        self, meshes: Sequence[tuple[Floats, Integers, Floats]], axes: Floats, around: Floats, pixels: int = PIXELS
    ) -> None:
        rotated = (around - around[0]) @ axes.T
        extents = np.ptp(rotated, axis=0)[:2]
        longest = extents.max() or 1.0
        self._axes = axes
        self._centre = around[0] + (rotated.min(axis=0) + rotated.max(axis=0)) / 2 @ axes
        self.scale = 0.94 * pixels / longest
        self.width, self.height = (int(pixels * (0.06 + 0.94 * max(extent / longest, 0.3))) for extent in extents)
        self._depth = np.full(self.width * self.height, -np.inf)
        corners = np.concatenate([self.place(vertices)[faces] for vertices, faces, _ in meshes])
        owner = np.repeat(np.arange(len(meshes)), [len(faces) for _, faces, _ in meshes])
        corners[:, :, 2] += 0.1 * owner[:, None] / len(meshes)  # Prevents z-fighting on coincident faces.
        normals = units(np.cross(corners[:, 1] - corners[:, 0], corners[:, 2] - corners[:, 0]))
        normals[normals[:, 2] < 0] *= -1  # An open mesh shows both of its sides.
        self._shown = self._rasterise(corners, normals)
        self._normals = np.r_[normals, [[0, 0, 1]]]
        colours = np.array([colour for *_, colour in meshes])[owner]
        lit = colours * (0.68 + 0.32 * normals @ _LIGHT).clip(0.45, 1)[:, None]
        self._paint = np.r_[np.rint(255 * lit), [[255, 255, 255]]].astype(np.uint8)[self._shown]
        # A point falls between pixel centres, so it is tested against the farthest of those around it.
        depth = np.pad(self._depth.reshape(self.height, self.width), 1, mode="edge")
        depth = np.minimum(np.minimum(depth[:-2], depth[1:-1]), depth[2:])
        self._behind = np.minimum(np.minimum(depth[:, :-2], depth[:, 1:-1]), depth[:, 2:]).ravel() - _SLACK

    @property
    def image(self) -> Any:
        """The (height, width, 3) RGB bytes, bottom row first."""
        return self._paint.reshape(self.height, self.width, 3)

    def place(self, points: Floats) -> Floats:
        return (points - self._centre) @ self._axes.T * self.scale + [self.width / 2, self.height / 2, 0]

    def _rasterise(self, corners: Floats, normals: Floats) -> Integers:
        """Return the front triangle at each pixel, or -1. By scanlines, a long sliver costs only its area."""
        shown = np.full(len(self._depth), -1)
        low, mid, top = np.take_along_axis(corners, corners[:, :, 1].argsort(axis=1)[:, :, None], 1).transpose(1, 0, 2)
        first, last = (np.ceil(end[:, 1]).clip(0, self.height) for end in (low, top))
        for face, step in _ragged_range((last - first) * (normals[:, 2] > 1e-9)):
            row = first[face] + step
            is_low = (row < mid[face, 1])[:, None]
            edges = (
                (low[face], top[face]),
                (np.where(is_low, low[face], mid[face]), np.where(is_low, mid[face], top[face])),
            )
            one, other = (a + (b - a) * ((row - a[:, 1]) / (b[:, 1] - a[:, 1]))[:, None] for a, b in edges)
            left, right = np.ceil(np.sort([one[:, 0], other[:, 0]], axis=0)).clip(0, self.width)
            slope = -normals[face, 0] / normals[face, 2]
            start = (row * self.width + left).astype(np.int64)
            start_depth = one[:, 2] + slope * (left - one[:, 0])
            for span, k in _ragged_range(right - left):
                pixel = start[span] + k
                depth = start_depth[span] + slope[span] * k
                np.maximum.at(self._depth, pixel, depth)
                wins = depth == self._depth[pixel]
                shown[pixel[wins]] = face[span[wins]]
        return shown

    def outline(self) -> None:
        """Darken silhouettes and sharp creases, which flat shading alone shows poorly."""
        depth = np.nan_to_num(self._depth, neginf=-1e30)
        is_line = np.zeros(len(self._depth), bool)
        for step in 1, self.width:
            here = np.flatnonzero(self._shown[step:] != self._shown[:-step])
            here = here[(here + 1) % self.width > 0]
            mine = self._normals[self._shown[here]]
            theirs = self._normals[self._shown[here + step]]
            steps = np.abs(depth[here] - depth[here + step]) * np.minimum(mine[:, 2], theirs[:, 2]) > 3
            here = here[steps | (dots(mine, theirs) < _CREASE)]
            is_line[here] = is_line[here + step] = True
        self._paint[is_line] = 0.3 * self._paint[is_line] + 40

    def holds(self, places: Floats) -> Booleans:
        x = places[:, 0]
        y = places[:, 1]
        return (x >= 0) & (x <= self.width - 1) & (y >= 0) & (y <= self.height - 1)

    def sees(self, places: Floats) -> Booleans:
        seen = self.holds(places)
        seen[seen] = places[seen, 2] >= self._behind[self._pixels(places[seen])]
        return seen

    def _pixels(self, places: Floats) -> Integers:
        return np.rint(places[:, 1]).astype(np.int64) * self.width + np.rint(places[:, 0]).astype(np.int64)

    def dots(self, places: Floats, colours: Floats, radius: float, rank: Floats | None = None) -> None:
        """Draw discs at the visible places. Where they overlap, the higher rank is on top."""
        seen = np.flatnonzero(self.sees(places))
        if rank is not None:
            seen = seen[rank[seen].argsort()]
        centres = np.full(len(self._depth), -1, np.int32)
        np.maximum.at(centres, self._pixels(places[seen]), np.arange(len(seen), dtype=np.int32))
        reach = int(radius)
        top = np.full((self.height, self.width), -1, np.int32)
        padded = np.pad(centres.reshape(top.shape), reach, constant_values=-1)
        for y, x in np.ndindex(2 * reach + 1, 2 * reach + 1):
            if np.hypot(x - reach, y - reach) <= radius:
                np.maximum(top, padded[y : y + self.height, x : x + self.width], out=top)
        self.image[top >= 0] = np.rint(255 * np.broadcast_to(colours, places.shape)[seen[top[top >= 0]]])

    def lines(self, ends: Floats, colour: Floats, radius: float) -> None:
        """Draw the visible parts of (n, 2, 3) segments in screen space."""
        start = ends[:, 0]
        along = ends[:, 1] - ends[:, 0]
        steps = np.ceil(np.abs(along[:, :2]).max(axis=1)) + 1
        on_line = np.zeros(len(self._depth), bool)
        for line, k in _ragged_range(steps + 1):
            places = start[line] + along[line] * (k / steps[line])[:, None]
            on_line[self._pixels(places[self.sees(places)])] = True
        rows, columns = np.divmod(np.flatnonzero(on_line), self.width)
        self.dots(np.c_[columns, rows, np.full(len(rows), np.inf)], colour, radius)
