"""How often each triangle counts towards the solid, and which way round.

1. Of all the ways to count the patches that leave no edge open, take the one with the most volume. All
   bodies then face out, and shared walls, repeats and fins cancel or drop out.
2. What is left over is open. A shell that is nearly watertight joins the solid, and any other is a sheet.
3. A patch with solid all along its outer side may bound a cavity, so it goes back to how it was given,
   as far as that leaves no edge open.
"""

from collections.abc import Callable
from copy import copy
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from ncpoly.checks import Booleans, Floats, Integers
from ncpoly.mesh.arrays import dots, lengths, units
from ncpoly.mesh.holes import facing_of_shards, nearly_closed
from ncpoly.mesh.manifold_patches import Patches
from ncpoly.mesh.welding import Distinct, area_normals

if TYPE_CHECKING:
    from scipy.sparse import csr_array

WindingsOf = Callable[[Integers, Floats], Integers]  # From the triangles' weights and some points
_LEAST_PROBES = 2048
_NEAR_CORNER = 1e-3
_LIFT = 1e-5  # Of a body's size: past what float32 leaves between faces that are meant to coincide.


class Orientation(NamedTuple):
    """For each distinct triangle."""

    shells: Integers  # How often it counts in a shell that is watertight or nearly so
    sheets: Integers  # And in any other
    is_open: bool
    has_holes: bool  # Whether some of the shells are only nearly watertight


def orient(triangles: Distinct, patches: Patches, resolution: float, windings_of: WindingsOf) -> Orientation:
    body = patches.connected(np.ones(len(patches), bool))
    copies, given = _without_whole_copies(patches, body)
    counts = _most_volume(patches.boundary, copies, _volumes(triangles, patches, body, resolution), body)
    probes = _Probes(triangles, patches, body, resolution, windings_of)

    has_free_edge = patches.with_free_edges()
    spare = np.minimum(copies - abs(counts), 1)
    left = np.where(has_free_edge & (given == 0), 1, np.clip(given - counts, -spare, spare))
    left[_are_inner_walls(patches, left, counts, has_free_edge, probes)] = 0
    is_open = bool(left.any() or (~np.isin(body, body[counts != 0])).any())
    closing, sheets = _close_shells(triangles, patches, left, given) if left.any() else (left, left)

    shells = counts + closing
    if len(patches) > 1 and (shells != given)[shells != 0].any():
        shells = _with_cavities(patches, shells, given, body, probes)
    return Orientation(patches.weights(shells), patches.weights(sheets), is_open, bool(closing.any()))


def _without_whole_copies(patches: Patches, body: Integers) -> tuple[Integers, Integers]:
    """The copies of each patch and their surplus, where a body that is all there twice is there once."""
    times = np.full(len(patches), patches.copies.max(initial=0))
    np.minimum.at(times, body, np.where(patches.with_free_edges(), times, patches.copies))
    times = times[body]
    given = patches.given
    return -(-patches.copies // times), np.sign(given) * -(-abs(given) // times)


def _volumes(triangles: Distinct, patches: Patches, body: Integers, resolution: float) -> Floats:
    """Under each patch, from a point of its body. That of a flat one that is closed on itself is 0."""
    firsts = triangles.vertices[triangles.corners[:, 0]]
    owner = body[patches.of_triangle]
    origins = np.zeros((len(patches), 3))
    origins[owner] = firsts
    volumes = patches.total(dots(firsts - origins[owner], area_normals(triangles.vertices, triangles.corners))) / 6
    return np.where(abs(volumes) > resolution * patches.areas, volumes, 0.0)


def _closable(boundary: "csr_array") -> Booleans:
    """The patches that remain when those with a free edge are taken away, again and again."""
    touches = abs(boundary).sign()
    remaining = np.ones(boundary.shape[1], bool)
    while (peeled := remaining & (touches.T @ (touches @ remaining == 1) > 0)).any():
        remaining &= ~peeled
    return remaining


def _cheapest_cycle(boundary: "csr_array", costs: Floats, low: Integers, high: Integers) -> Integers:
    """The x within its bounds, with boundary @ x = 0, that costs least. On a surface the optimum is whole."""
    from scipy.optimize import linprog

    rows = boundary[np.flatnonzero(np.diff(boundary.indptr))]
    result = linprog(1e6 * costs, A_eq=rows, b_eq=np.zeros(rows.shape[0]), bounds=np.c_[low, high], method="highs-ds")
    return np.round(result.x if result.success else 0 * costs).astype(np.int64)


def _relative(values: Floats, body: Integers) -> Floats:
    """As a share of the largest in each body, so that a small body is not lost in a large one's rounding."""
    largest = np.full(body.max() + 1, 1e-300)
    np.maximum.at(largest, body, abs(values))
    return values / largest[body]


def _most_volume(boundary: "csr_array", copies: Integers, volumes: Floats, body: Integers) -> Integers:
    closable = _closable(boundary)
    counts = np.where(closable, copies * np.sign(volumes), 0).astype(np.int64)
    joined = np.flatnonzero(closable & (np.bincount(boundary.indices, minlength=len(copies)) > 0))
    if joined.size:
        costs = -_relative(volumes[joined], body[joined])
        counts[joined] = _cheapest_cycle(boundary[:, joined], costs, -copies[joined], copies[joined])
    return counts


def _are_inner_walls(
    patches: Patches, left: Integers, counts: Integers, has_free_edge: Booleans, probes: "_Probes"
) -> Booleans:
    """Left-over shells that have no free edge and lie in the solid: a repeat, or a wall that is stored once."""
    shell = patches.connected(left != 0)
    hemmed_in = (left != 0) & ~np.isin(shell, shell[has_free_edge])
    undecided = hemmed_in & (counts == 0)
    exposed = undecided & ~probes.buried(undecided, left, counts)
    return hemmed_in & ~np.isin(shell, shell[exposed])


def _close_shells(triangles: Distinct, patches: Patches, left: Integers, given: Integers) -> tuple[Integers, Integers]:
    """The counts of the open shells that are nearly watertight, made to face out, and those of the sheets."""
    shell = patches.connected(left != 0)
    is_closed, volumes = nearly_closed(triangles, patches, left, shell)
    closing = left * (is_closed * np.sign(volumes)).astype(np.int64)[shell]
    # Both sides of a two-sided sheet face free space.
    is_two_sided = ~np.isin(shell, shell[(left != 0) & (given != 0)])
    sheets = np.where((closing != 0) | is_two_sided, 0, left)
    if len(np.unique(shell[sheets != 0])) > 1 and (facing := facing_of_shards(triangles, patches.weights(sheets))):
        return closing + facing * sheets, 0 * sheets
    return closing, sheets


def _with_cavities(patches: Patches, outward: Integers, given: Integers, body: Integers, probes: "_Probes") -> Integers:
    from scipy.sparse import hstack

    probes = probes.within_thin_walls(given != 0, outward)
    buried = probes.buried(outward != 0, outward, outward)
    if not buried.any():
        return outward
    # How the outermost bodies were given tells how to read what is inside them.
    is_outermost = np.isin(body, body[(outward != 0) & ~buried])
    as_given = (
        np.sign(np.bincount(body, patches.areas * given * outward * ~buried)).astype(np.int64)[body] * is_outermost
    )
    least, most = probes.range_in_front(buried, outward, outward * as_given)
    wanted = np.where(most < 0, -given, given)
    # Between two-sided faces there is no telling a cavity from a core, so solid and void take turns.
    if (two_sided := buried & (given == 0) & (patches.copies < 4) & (least == 0) & (most == 0)).any():
        least, most = probes.range_in_front(two_sided, outward, outward)
        wanted = np.where(two_sided, np.where((least == most) & (most % 2 == 1), -outward, outward), wanted)

    # Each step from `outward` towards `wanted` gains the patch's area, and each other step costs it.
    free = np.flatnonzero(buried)
    steps = 2 * abs(outward[free])
    sense = -np.sign(outward[free])
    gaining = np.clip((wanted - outward)[free] * sense, 0, steps)
    boundary = patches.boundary[:, free] * sense
    counts = outward.copy()
    if not boundary.nnz or not gaining.any():
        counts[free] += sense * gaining
        return counts
    # Open shells are bodies of their own, whose boundary loops need not cancel.
    boundary = boundary.tocsr()[np.flatnonzero(patches.boundary @ outward == 0)]
    areas = _relative(patches.areas[free], body[free])
    costs = np.r_[-0.999 * areas, areas]
    most_steps = np.r_[gaining, steps - gaining]
    taken = _cheapest_cycle(hstack([boundary, boundary], format="csr"), costs, 0 * most_steps, most_steps)
    counts[free] += sense * taken.reshape(2, -1).sum(axis=0)
    return counts


class _Probes:
    """Winding numbers just in front of patches."""

    def __init__(
        self, triangles: Distinct, patches: Patches, body: Integers, resolution: float, windings_of: WindingsOf
    ) -> None:
        self._triangles = triangles
        self._patches = patches
        self._windings_of = windings_of
        self._lifts = _LIFT * np.sqrt(np.bincount(body, patches.areas))[body] + 16 * resolution
        self._least_lift = 16 * resolution
        self._solid = patches.copies
        self._may_be_walled = np.zeros(len(patches), bool)

    def within_thin_walls(self, chosen: Booleans, solid: Integers) -> "_Probes":
        """The same, but a probe of a chosen patch stays in a wall of that solid that is thinner than its lift."""
        probes = copy(self)
        probes._may_be_walled = chosen
        probes._solid = solid
        return probes

    def buried(self, chosen: Booleans, facing: Integers, counts: Integers) -> Booleans:
        """Which of the chosen patches have the solid of those counts all along their front."""
        patches = self._patches
        buried = chosen.copy()
        by_patch = np.flatnonzero(chosen[patches.of_triangle] & patches.counted)
        firsts = by_patch[np.unique(patches.of_triangle[by_patch], return_index=True)[1]]
        owners, windings = self._windings(firsts, np.full((1, 3), 1 / 3), facing, counts)  # Most fail at once.
        buried[owners[windings <= 0]] = False
        return buried & (self.range_in_front(buried, facing, counts)[0] > 0)

    def range_in_front(self, chosen: Booleans, facing: Integers, counts: Integers) -> tuple[Integers, Integers]:
        """The least and the greatest winding number in front of each chosen patch."""
        which = np.flatnonzero(chosen[self._patches.of_triangle] & self._patches.counted)
        spread = np.random.default_rng(0).dirichlet(np.ones(3), 1 + _LEAST_PROBES // (len(which) + 1))
        near_corners = _NEAR_CORNER + (1 - 3 * _NEAR_CORNER) * np.eye(3)
        owners, windings = self._windings(which, np.r_[near_corners, spread], facing, counts)
        least = np.full(len(chosen), 1 << 30)
        most = np.full(len(chosen), -(1 << 30))
        np.minimum.at(least, owners, windings)
        np.maximum.at(most, owners, windings)
        return least * chosen, most * chosen

    def _windings(
        self, which: Integers, places: Floats, facing: Integers, counts: Integers
    ) -> tuple[Integers, Integers]:
        """The patch and the winding number of a probe at each of the barycentric places on some triangles."""
        if not which.size:
            return which, which
        vertices = self._triangles.vertices
        corners = self._triangles.corners[which]
        owners = self._patches.of_triangle[which]
        normals = area_normals(vertices, corners)
        lifts = units(normals) * (np.sign(facing[owners]) * self._patches.senses[which] * self._lifts[owners])[:, None]
        has_area = lengths(normals) > 1e-6 * self._lifts[owners] ** 2
        on_triangles = (places @ vertices[corners])[has_area].reshape(-1, 3)
        owners = np.repeat(owners[has_area], len(places))
        lifts = np.repeat(lifts[has_area], len(places), axis=0)
        if (rows := np.flatnonzero(self._may_be_walled[owners])).size:
            rows = rows[self._windings_of(self._patches.weights(self._solid), on_triangles[rows] + lifts[rows]) <= 0]
            lifts[rows] = self._least_lift * units(lifts[rows])
        return owners, self._windings_of(self._patches.weights(counts), on_triangles + lifts)
