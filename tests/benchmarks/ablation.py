"""What each part of the method contributes: how many times slower it is with that part taken out."""

from functools import partial

import numpy as np

import ncpoly
from ncpoly.core.sweep import sweep
from ncpoly.kernels.bvh.layout import HALF, LEAF_SIZE, NODE_SIZE, OWNERS, WIDTH
from ncpoly.kernels.grid import normal_regions
from ncpoly.kernels.grid.blocks import BLOCK
from ncpoly.lattice.affine_hulls import FaceSpaces
from ncpoly.lattice.grid import Nodes, Octree
from tests.benchmarks.timing import AVX2, MESHES, geometric_mean, race, table, unit_mesh, workloads
from tests.support import ROOT, run_python

LABELS = "near", "box", "far"


def slowdowns(damaged_query, query="nearest", count=100_000, meshes=MESHES):
    """The geometric mean over the meshes, for each workload."""
    ratios = {label: [] for label in LABELS}
    for name in meshes:
        whole, damaged = (ncpoly.Polyhedron(unit_mesh(name), solid=True) for _ in range(2))
        without = damaged_query(damaged)
        for label, points in workloads(unit_mesh(name), count).items():
            times = race({"with": partial(getattr(whole, query), points), "without": partial(without, points)}, 3)
            distances = [getattr(found, "distance", found) for found in times.answers.values()]
            np.testing.assert_allclose(*distances, atol=1e-12)
            ratios[label].append(times["without"] / times["with"])
    return {label: geometric_mean(values) for label, values in ratios.items()}


def without_owners(part):
    part._boundary.bvh.leaves.reshape(-1, LEAF_SIZE)[:, OWNERS:] = 2**WIDTH - 1
    return part.nearest


def without_sides(part):
    part._boundary.expect_inside = lambda count: None
    return part.signed_distance


def without_bound(part):
    halves = part._boundary.bvh.boxes.reshape(-1, NODE_SIZE)[:, HALF * WIDTH :]
    halves[halves >= 0] = 1e9
    return part.nearest


def sweep_slowdowns(spaces):
    """Of the literal sweep, on one mesh and points outside it."""
    part, ratios = ncpoly.Polyhedron(unit_mesh(MESHES[0])), {}
    for label, points in workloads(unit_mesh(MESHES[0]), 50).items():
        objectives = [ncpoly.SquaredDistance(point) for point in points[~part.contains(points)][:3]]

        def run(kind, objectives=objectives):
            return [sweep(f, kind(part.lattice, "outside")) for f in objectives]

        times = race({"with": partial(run, FaceSpaces), "without": partial(run, spaces)}, 3)
        ratios[label] = times["without"] / times["with"]
    return ratios


class WithoutFastFail(FaceSpaces):
    def superspaces(self, key):
        return ()


class WithoutPruning(FaceSpaces):
    def is_kept(self, key):
        return True


class WithoutNormalCones(Octree):
    """Edges and vertices are kept from every side, as if all were convex both ways."""

    def _root(self):
        root = super()._root()
        self.regions.rough_vertices.reshape(-1, normal_regions.ROUGH_VERTEX_SIZE)[:, normal_regions.WALL_COUNT] = 0
        self.regions.rough_edges.reshape(-1, normal_regions.ROUGH_EDGE_SIZE)[:, normal_regions.WINGS :] = 0
        return root


class WithoutNormalRegions(WithoutNormalCones):
    """Only the bound on the distance is left."""

    def _root(self):
        root = super()._root()
        edges = self.regions.rough_edges.reshape(-1, normal_regions.ROUGH_EDGE_SIZE)
        edges[:, normal_regions.ALONG + 3] = 1e9
        self.regions.rough_facets.reshape(-1, normal_regions.ROUGH_FACET_SIZE)[:, normal_regions.BORDER_STEPS :] = 1e9
        return root


def grid_slowdowns(count=128):
    """Unsigned, as the geometric mean over the meshes."""
    kinds = {
        "Nothing": Octree,
        "The normal cones (Lemma 6.4)": WithoutNormalCones,
        "The normal regions": WithoutNormalRegions,
    }
    seconds, solves = {label: [] for label in kinds}, {label: [] for label in kinds}
    for name in MESHES:
        low, high = 1.2 * unit_mesh(name).bounds
        nodes = Nodes(low, (high - low) / (count - 1), (count,) * 3, (0, 0, 0))

        def fill(kind, name=name, nodes=nodes):
            octree, values = (
                kind(ncpoly.Polyhedron(unit_mesh(name), solid=False)._boundary, nodes, np.inf),
                np.empty(nodes.shape),
            )
            octree.fill(values, None, False)
            return values, sum(octree.solves) * BLOCK**3 / values.size

        times = race({label: partial(fill, kind) for label, kind in kinds.items()}, 2)
        for label, (values, for_a_node) in times.answers.items():
            np.testing.assert_allclose(values, times.answers["Nothing"][0], atol=1e-12)
            seconds[label].append(times[label] / times["Nothing"])
            solves[label].append(for_a_node)
    rows = [
        {
            "Taken out": label,
            "Solves a node": geometric_mean(solves[label]),
            "Relative time": geometric_mean(seconds[label]),
        }
        for label in kinds
    ]
    table(f"An unsigned grid of {count}³ nodes", rows)


def print_times():
    for label in LABELS:
        runs = {
            name: partial(ncpoly.Polyhedron(unit_mesh(name)).nearest, workloads(unit_mesh(name))[label])
            for name in MESHES
        }
        print(geometric_mean(list(race(runs, 4).values())))


def times_with(env):
    code = "from tests.benchmarks.ablation import print_times; print_times()"
    return [float(line) for line in run_python("-c", code, env=env, cwd=ROOT, check=True).stdout.split()]


def main():
    closed, native = [name for name in MESHES if unit_mesh(name).is_watertight], times_with({})
    rows = {
        "Solving each shared edge and vertex only once": slowdowns(without_owners),
        "The table of face sides, in `signed_distance`": slowdowns(without_sides, "signed_distance", meshes=closed),
        "The bound on the tree": slowdowns(without_bound, count=4000),
        "The second thread": slowdowns(lambda part: partial(part.nearest, workers=1)),
        "Lemma 6.4, in `levels`": sweep_slowdowns(WithoutPruning),
        "The fast fail, in `levels`": sweep_slowdowns(WithoutFastFail),
    }
    for name, env in ("Vectors wider than AVX2", AVX2), ("Vectors wider than SSE2", {"NUMBA_CPU_NAME": "generic"}):
        rows[name] = {label: slow / fast for label, slow, fast in zip(LABELS, times_with(env), native, strict=True)}
    table("Times slower without", [{"Taken out": name, **row} for name, row in rows.items()])
    grid_slowdowns()
