"""Grids against formulas, brute force and the BVH's own signed distances."""

import pickle
import warnings

import numpy as np
import pytest
import shapely
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx

import ncpoly
from ncpoly.lattice.grid import Nodes, Octree
from tests.support import (
    CLOSED,
    OPEN,
    arrays,
    blob,
    box,
    box_distance,
    brute_distances,
    inside_out,
    joined,
    letter_l,
    shared_mesh,
    soup,
    terrain,
    turned,
)

CUBE = ncpoly.Polyhedron(box())
BUMPY = blob(0, 2)


def nodes_of(grid):
    return grid.origin + grid.spacing * np.stack(np.indices(grid.values.shape), axis=-1)


def assert_matches_the_bvh(part, *args, **options):
    grid = part.sdf_grid(*args, **options)
    nodes = nodes_of(grid)
    reach = options.get("max_distance", np.inf)
    expected = np.clip(part.signed_distance(nodes), -reach, reach)
    assert_allclose(
        grid.values, expected, rtol=0, atol=4e-15 * np.abs(np.r_[nodes.ravel(), part.vertices.ravel()]).max()
    )


def single(mesh):
    return mesh[0].astype(np.float32), mesh[1]


MESSY = {
    "letter": letter_l(),
    "letter, turned, in float32": single(turned(letter_l(), 1)),
    "overlapping": joined(box(0, 2), box(1, 3)),
    "touching": joined(box(0, 1), box([1, 0, 0], [2, 1, 1]), box(-1, 0)),
    "cavity": joined(box(0, 3), inside_out(box(1, 2))),
    "nested": joined(box(0, 3), box(1, 2)),
    "doubled": joined(box(), box()),
    "thin wall": single(turned(box(0, [100, 60, 1e-3]), 2)),
    "open": (BUMPY[0], BUMPY[1][30:]),
    "cracked": soup(BUMPY[0][BUMPY[1]] + np.random.default_rng(2).normal(0, 1e-3, (len(BUMPY[1]), 3, 3))),
    "sheet": terrain(lambda x, y: 0 * x, 9),
    "fin": joined(box(), soup([[[0, 0, 0], [1, 0, 0], [0.5, -1, -1]]])),
    "segment and point": joined(box(), soup([[[2, 0, 0], [3, 0, 0], [2.5, 0, 0]], [[2, 2, 2]] * 3])),
    "slivers": single(joined(*(soup([[[0, 0, k], [9, 0, k], [4, 10.0**-k, k]]]) for k in range(3, 16)))),
    "cylinder": single(arrays(trimesh.creation.cylinder(1, 30, 200))),
    "on a map": (BUMPY[0] + [4e5, 5e6, 100], BUMPY[1]),
    "tiny": (BUMPY[0] * 1e-30, BUMPY[1]),
    "screw in a hall": joined((BUMPY[0] * 1e-3, BUMPY[1]), box(-1000, 1000)),
}


@pytest.mark.parametrize("rule", ["nonzero", "evenodd", "side"])
@pytest.mark.parametrize("name", MESSY)
def test_values_are_the_signed_distances(name, rule):
    part = ncpoly.Polyhedron(MESSY[name], solid=True, rule=rule)
    assert_matches_the_bvh(part, 37)  # Many nodes then lie on faces, edges and planes of symmetry.
    assert_matches_the_bvh(part, (9, 70, 14), max_distance=0.03 * np.ptp(part.vertices, axis=0).max())


@pytest.mark.parametrize("name", [*CLOSED[:-1], *OPEN])
def test_shared_meshes(name):
    assert_matches_the_bvh(shared_mesh(name), 56)


def test_a_cube_has_its_formula():
    grid = CUBE.sdf_grid(81, bounds=[[-2, -2, -2], [3, 3, 3]])
    assert_allclose(grid.values, box_distance(nodes_of(grid)), rtol=0, atol=2e-15)


@given(st.integers(0, 1000), st.floats(-4, 2), st.booleans())
def test_cells_keep_every_face_that_can_be_nearest(seed, zoom, is_on_a_lattice):
    rng = np.random.default_rng(seed)
    vertices = rng.integers(0, 3, (12, 3)) / 2 if is_on_a_lattice else rng.random((12, 3))
    faces = rng.integers(0, 12, (15, 3))
    nodes = Nodes(vertices[faces[0, 0]] - 10**zoom / 2, 10**zoom / rng.integers(4, 12, 3), (9, 10, 11), (0, 0, 0))
    values = np.empty(nodes.shape)
    Octree(ncpoly.Polyhedron(vertices, faces, solid=False)._boundary, nodes, np.inf).fill(values, 1, False)
    expected = brute_distances(vertices, faces, nodes.at(np.indices(nodes.shape).reshape(3, -1))).min(axis=1)
    assert_allclose(values.ravel(), expected, rtol=1e-14, atol=2e-15)


def test_one_count_gives_cubes_and_three_give_linspace():
    grid = CUBE.sdf_grid(11, bounds=[[0, 0, 0], [1, 0.3, 0.25]])
    assert grid.values.shape == (11, 4, 4)
    assert_array_equal([grid.origin, grid.spacing], [[0, 0, 0], [0.1, 0.1, 0.1]])
    grid = CUBE.sdf_grid((3, 5, 1), bounds=[[-1, 0, 0.5], [1, 2, 0.5]])
    assert_allclose(nodes_of(grid)[:, 0, 0, 0], np.linspace(-1, 1, 3))
    assert_allclose(grid.values, box_distance(nodes_of(grid)))
    assert_allclose(nodes_of(CUBE.sdf_grid(7))[[0, -1], [0, -1], [0, -1]], [[-0.1] * 3, [1.1] * 3])


@pytest.mark.parametrize("reach", [0, 1e-9, 0.2])
@pytest.mark.parametrize("solid", [True, False])
def test_clipping(reach, solid):
    assert_matches_the_bvh(ncpoly.Polyhedron(BUMPY, solid=solid), 30, max_distance=reach)


def test_far_bounds():
    assert_matches_the_bvh(CUBE, 12, bounds=[[-1e9] * 3, [1e9] * 3])
    assert_matches_the_bvh(CUBE, 12, bounds=[[400] * 3, [401] * 3])


def test_threads_and_dtype_change_nothing_else():
    part = ncpoly.Polyhedron(BUMPY)
    values = part.sdf_grid(70, workers=1).values
    assert_array_equal(part.sdf_grid(70, workers=3).values, values)
    assert_array_equal(part.sdf_grid(70, dtype="float32").values, values.astype(np.float32), strict=True)


def test_a_polygon_has_two_axes():
    ring = shapely.box(0, 0, 4, 2).difference(shapely.box(1, 0.5, 2, 1.5))
    grid = ncpoly.Polyhedron(ring).sdf_grid(33, bounds=ring.buffer(1).bounds)
    points = shapely.points(nodes_of(grid))
    expected = shapely.distance(ring.boundary, points) * np.where(shapely.contains(ring, points), -1, 1)
    assert_allclose(grid.values, expected, atol=1e-14)
    with pytest.raises(ncpoly.InputError, match="three axes"):
        grid.to_trimesh()


@pytest.mark.parametrize(
    ("count", "options", "cause"),
    [
        (1, {}, "count"), (2.5, {}, "count"), ((4, 4), {}, "count"), ((4, 0, 4), {}, "count"), (True, {}, "count"),
        (np.nan, {}, "count"), ("many", {}, "count"), (8, {"bounds": [0, 1]}, "bounds"),
        (8, {"bounds": [[0, 0, 0], [1, np.nan, 1]]}, "bounds"), (8, {"bounds": [[0, 0, 2], [1, 1, 1]]}, "lower corner"),
        ((8, 8, 8), {"bounds": [[0, 0, 1], [1, 1, 1]]}, "lower corner"), (8, {"dtype": int}, "dtype"),
        (8, {"dtype": "nonsense"}, "dtype"), (8, {"max_distance": -1}, "max_distance"), (8, {"workers": 0}, "workers"),
        (8, {"chunks": 0}, "chunks"), (8, {"chunks": (2, 2)}, "chunks"),
    ],
)  # fmt: skip
def test_bad_arguments(count, options, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        CUBE.sdf_grid(count, **options)


def test_a_grid_beyond_memory_is_refused():
    with pytest.raises(ncpoly.LimitError, match=r"8,000,000\.0 GB.*chunks="):
        CUBE.sdf_grid(100_000)


def test_an_open_mesh_warns_once():
    part = ncpoly.Polyhedron(MESSY["open"])
    with pytest.warns(ncpoly.OpenMeshWarning):
        part.sdf_grid(20)
    with warnings.catch_warnings(action="error"):
        part.sdf_grid(20)


def test_progress_counts_nodes_and_can_stop_the_grid():
    calls = []
    CUBE.sdf_grid(100, progress=lambda *call: calls.append(call))
    assert len(calls) > 1
    assert calls == sorted(calls)
    assert calls[-1] == (100**3, 100**3)

    def interrupt(*_):
        calls.append(None)
        raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        CUBE.sdf_grid(200, progress=interrupt, workers=1)
    assert calls.count(None) == 1


def test_an_offset_surface_has_the_volume_of_steiners_formula():
    far = np.array([4e5, 5e6, 0])
    grid = ncpoly.Polyhedron(box(far, far + 1)).sdf_grid((90, 80, 70), bounds=[far - 0.3, far + 1.3])
    grown = pickle.loads(pickle.dumps(grid)).to_trimesh(0.2)
    assert grown.is_watertight
    assert_allclose(box_distance(grown.vertices - far), 0.2, atol=1e-3)
    assert grown.apply_translation(-far).volume == approx(
        1 + 6 * 0.2 + 3 * np.pi * 0.2**2 + 4 / 3 * np.pi * 0.2**3, 2e-3
    )


@pytest.mark.parametrize("level", [0, -0.1])
def test_a_surface_through_the_nodes_is_watertight(level):
    surface = ncpoly.Polyhedron(letter_l()).sdf_grid(61, bounds=[[-1] * 3, [5] * 3]).to_trimesh(level)
    assert surface.is_volume
    assert trimesh.Trimesh(surface.vertices, surface.faces).is_volume  # Also once equal vertices are merged


def test_a_level_that_the_grid_does_not_hold():
    with pytest.warns(ncpoly.InputWarning, match="open there"):
        CUBE.sdf_grid(20).to_trimesh(0.12)
    with pytest.raises(ncpoly.InputError, match="max_distance"):
        CUBE.sdf_grid(20, max_distance=0.05).to_trimesh(0.05)
