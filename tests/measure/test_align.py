"""align, on made-up scans whose true pose is known."""

import pickle
from functools import cache

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import ncpoly
from meshes import make
from tests.measure.scans import scan_of
from tests.support import ROOT, arrays, box, joined, shared_mesh, terrain

pytestmark = pytest.mark.filterwarnings("error")


@cache
def sample_part(name):
    return ncpoly.load(ROOT / "meshes" / f"{name}.stl")


def assert_aligned(part, scan, **options):
    fit = ncpoly.align(scan.points, part, **options)
    assert scan.error(fit.transform) < 0.5 * scan.noise
    assert not fit.ambiguous
    assert not fit.poor
    return fit


@pytest.mark.parametrize("seed", range(3))
def test_bracket_with_much_hidden_and_many_strays(seed):
    part = sample_part("bracket")
    scan = scan_of(part, seed, hidden=0.4, strays=0.1)
    fit = assert_aligned(part, scan)
    assert fit.rms == pytest.approx(scan.noise, rel=0.1)
    assert fit.inliers[~scan.is_stray].mean() > 0.999
    assert not fit.inliers[part.nearest(scan.truth).distance > 6 * scan.noise].any()
    assert fit.scale == 1
    assert fit.transform[:3, :3] @ fit.transform[:3, :3].T == pytest.approx(np.eye(3), abs=1e-12)


@pytest.mark.parametrize("name", ["featuretype.STL", "plate_holes.STL", "beetle.obj", "teapot.obj"])
def test_shared_meshes_open_or_closed(name):
    assert_aligned(shared_mesh(name), scan_of(shared_mesh(name), 7))


@pytest.mark.parametrize(
    "options", [{"hidden": 0.8}, {"count": 300}, {"noise": 0.008, "count": 30_000}, {"strays": 0.3}], ids=str
)
def test_hard_scans(options):
    assert_aligned(sample_part("bracket"), scan_of(sample_part("bracket"), 1, **options))


def test_a_scan_without_noise_fits_to_rounding():
    scan = scan_of(sample_part("bracket"), 0, noise=0)
    fit = ncpoly.align(scan.points, make.bracket())
    assert scan.error(fit.transform) < 1e-5  # The file is in float32.
    assert np.array_equal(fit.inliers, ~scan.is_stray)


def disc_with_a_hole():
    return make.extrude([shapely.Point(0, 0).buffer(40, quad_segs=24) - shapely.Point(25, 0).buffer(3)], 10)


NEARLY_SYMMETRIC = {
    "box with a pip": lambda: joined(box(0, [4, 3, 2]), box([0.5, 0.7, 2], [0.8, 1, 2.2])),
    "cube with a pip": lambda: joined(box(0, 3), box([0.4, 1, 3], [0.7, 1.3, 3.2])),
    "shaft with a pin": lambda: joined(arrays(trimesh.creation.cylinder(1, 4)), box([1, -0.1, 1], [1.2, 0.1, 1.2])),
}


@pytest.mark.parametrize("name", NEARLY_SYMMETRIC)
def test_a_small_feature_decides(name):
    part = ncpoly.Polyhedron(*NEARLY_SYMMETRIC[name]())
    for seed in range(2):
        scan = scan_of(part, seed, count=20_000, hidden=0)
        fit = ncpoly.align(scan.points, part)
        assert scan.error(fit.transform) < scan.noise
        assert not fit.ambiguous


def test_a_hole_stops_a_disc_turning_but_not_flipping():
    part = ncpoly.Polyhedron(disc_with_a_hole())
    scan = scan_of(part, 0, count=20_000, hidden=0)
    fit = ncpoly.align(scan.points, part)
    assert scan.error_but_for_symmetry(fit.transform, part) < scan.noise
    assert fit.ambiguous


SYMMETRIC = {
    "plane": lambda: ncpoly.Polyhedron(*terrain(lambda x, y: 0 * x, 4)),
    "cylinder": lambda: trimesh.creation.cylinder(1, 3, sections=32),
    "sphere": lambda: trimesh.creation.icosphere(2),
    "box": lambda: trimesh.creation.box([1, 2, 3]),
    "gear": lambda: make.extrude([shapely.Polygon(make.ring(np.tile([34, 34, 38, 42, 42, 38], 17)))], 10),
    "l": make.letter_l,
}


@pytest.mark.parametrize("noise", [0, 1e-3])
@pytest.mark.parametrize("name", SYMMETRIC)
def test_symmetric_parts_are_ambiguous(name, noise):
    part = SYMMETRIC[name]()
    scan = scan_of(part, 0, count=2000, noise=noise)
    fit = ncpoly.align(scan.points, part)
    assert fit.ambiguous
    assert not fit.poor
    assert fit.rms < 1.2 * scan.noise + 1e-6


def test_a_round_scan_slides_on_a_faceted_part_even_from_a_given_pose():
    scan = scan_of(trimesh.creation.cylinder(1, 3, sections=500), 0, count=2000, noise=1e-5)
    assert ncpoly.align(scan.points, trimesh.creation.cylinder(1, 3, sections=17), initial=scan.back).ambiguous


def test_gentle_hills_at_map_coordinates_are_not_ambiguous():
    vertices, faces = terrain(lambda x, y: 0.02 * np.sin(7 * x * x + 3 * y) + 0.015 * np.cos(9 * y * y + x), 40)
    part = ncpoly.Polyhedron(100 * vertices + [665187, 5648349, 241], faces)
    assert_aligned(part, scan_of(part, 0, noise=1e-4))


@pytest.mark.parametrize("unit", [1000, 1 / 25.4, 1.02])
def test_scale_is_found_without_shrinking(unit):
    scan = scan_of(sample_part("bracket"), 3, hidden=0.4, strays=0.1, unit=unit)
    fit = assert_aligned(sample_part("bracket"), scan, scale=True)
    assert fit.scale == pytest.approx(unit, rel=5e-4)
    assert np.linalg.det(fit.transform) == pytest.approx(fit.scale**3)


def test_another_unit_is_poor_and_the_warning_says_why():
    scan = scan_of(sample_part("bracket"), 0, count=2000, unit=1000)
    with pytest.warns(ncpoly.InputWarning, match="poor.*scale=True"):
        assert ncpoly.align(scan.points, sample_part("bracket")).poor


def test_a_mirror_image_is_poor_and_is_not_mirrored_back():
    part = ncpoly.Polyhedron(*joined(box(0, [6, 1, 1]), box([0, 1, 0], [1, 4, 1]), box([5, 0, 1], [6, 1, 5])))
    with pytest.warns(ncpoly.InputWarning, match="poor"):
        fit = ncpoly.align(-scan_of(part, 0, count=2000, hidden=0).points, part)
    assert np.linalg.det(fit.transform) == pytest.approx(1)


def test_misses_written_as_one_point_do_not_outvote_the_scan():
    scan = scan_of(sample_part("bracket"), 0, count=2000)
    fit = ncpoly.align(np.r_[scan.points, np.zeros((5000, 3))], sample_part("bracket"))
    assert scan.error(fit.transform) < 0.5 * scan.noise
    assert not fit.inliers[2000:].any()


def test_noise_at_edges_does_not_push_a_one_sided_scan_away():
    part = sample_part("bracket")
    scan = scan_of(part, 1, count=30_000, noise=0.004, hidden=0.5)
    assert scan.error(ncpoly.align(scan.points, part, initial=scan.back).transform) < 0.06 * scan.noise


def test_a_dent_does_not_drag_the_fit():
    part = sample_part("bracket")
    scan = scan_of(part, 0, hidden=0, strays=0)
    dented = scan.truth[:, 0] < -38
    points = scan.truth + np.outer(dented, [0, 0, 10 * scan.noise])
    fit = ncpoly.align(points, part)
    assert dented.mean() > 0.05
    assert np.abs(trimesh.transform_points(points, fit.transform) - points).max() < 0.5 * scan.noise
    assert fit.inliers[dented].mean() < 0.3  # The sheet's boundary moves along itself.


@pytest.mark.parametrize("unit", [1, 1000])
def test_initial_is_refined_and_picks_among_equal_poses(unit):
    part = ncpoly.Polyhedron(trimesh.creation.box([1, 2, 3]))
    scan, nudge = scan_of(part, 0, hidden=0, unit=unit), np.eye(4)
    nudge[:3, :3], nudge[:3, 3] = Rotation.from_rotvec([0.1, -0.2, 0.1]).as_matrix(), 0.1
    fit = ncpoly.align(scan.points, part, initial=nudge @ scan.back, scale=unit != 1)
    assert scan.error(fit.transform) < 0.5 * scan.noise
    assert fit.ambiguous


def test_threads_change_nothing_and_the_result_pickles():
    points = scan_of(sample_part("bracket"), 0).points
    one, three = (ncpoly.align(points, sample_part("bracket"), workers=workers) for workers in (1, 3))
    three = pickle.loads(pickle.dumps(three))
    assert all(np.array_equal(value, getattr(three, name)) for name, value in vars(one).items())


def test_an_image_of_points_with_gaps_keeps_its_shape():
    points = scan_of(sample_part("bracket"), 0, count=2000, strays=0).points.reshape(40, 50, 3).astype(np.float32)
    points[3], points[4, 0, 0] = np.nan, np.inf
    with pytest.warns(ncpoly.InputWarning, match="51 of 2,000 points"):
        fit = ncpoly.align(points, sample_part("bracket"))
    assert np.array_equal(fit.inliers, np.isfinite(points).all(axis=2))


@pytest.mark.parametrize("points", [np.eye(3), np.outer(np.linspace(0, 1, 50), [1, 0, 0])], ids=["three", "line"])
def test_too_little_to_go_on_is_ambiguous(points):
    assert ncpoly.align(points, sample_part("bracket")).ambiguous


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"points": np.empty((0, 3))}, "at least 3"),
        ({"points": np.ones((50, 3))}, "at least 3"),
        ({"points": np.ones((50, 2))}, "shape"),
        ({"part": "bracket.stl"}, "part must be"),
        ({"part": shapely.box(0, 0, 1, 1)}, "three dimensions"),
        ({"initial": np.diag([2, 2, 2, 1])}, "scale"),
        ({"initial": np.diag([-2, 2, 2, 1]), "scale": True}, "mirror"),
        ({"initial": np.eye(3)}, "shape"),
        ({"scale": 1000}, "scale must be"),
        ({"workers": 0}, "workers"),
    ],
)
def test_bad_input(arguments, message):
    with pytest.raises(ncpoly.InputError, match=message):
        ncpoly.align(**{"points": np.eye(3), "part": sample_part("l")} | arguments)


def seen_from(eye, mesh, count):
    points = np.array(trimesh.sample.sample_surface(mesh, count, seed=0)[0])
    hits = ncpoly.Polyhedron(mesh, solid=False).cast(np.tile(eye, (count, 1)), points - eye)
    return points[np.linalg.norm(hits.point - points, axis=1) < 1e-6]


@pytest.mark.parametrize(("eye", "thickness"), [([-60, 300, 30], 0.5), ([200, -200, 90], 0.5), ([-60, 300, 30], 1.5)])
def test_a_sheet_stays_on_the_side_that_was_seen(eye, thickness):
    bent = shapely.LineString([(0, 0), (40, 0), (50, 20), (90, 20), (90, 45)])
    part = trimesh.creation.extrude_polygon(bent.buffer(thickness / 2, cap_style="flat", quad_segs=4), 60)
    part = part.difference(trimesh.creation.box(bounds=[[10, -5, 15], [20, 5, 25]]))
    true = seen_from(np.array(eye, float), part, 30_000)
    true += np.random.default_rng(0).normal(0, 0.03, true.shape)
    scan = trimesh.transform_points(true, trimesh.transformations.euler_matrix(1, 2, 3))
    assert np.abs(trimesh.transform_points(scan, ncpoly.align(scan, part).transform) - true).max() < 0.15


@pytest.mark.parametrize("initial", [np.eye(4), None])
def test_a_table_does_not_pull_and_is_named(initial):
    part = trimesh.creation.box(bounds=[[-20, -12, 0], [20, 12, 16]])
    part = part.difference(trimesh.creation.box(bounds=[[4, 2, 6], [30, 20, 30]]))
    table = trimesh.creation.box(bounds=[[-49, -49, -1], [49, 49, 0]])
    scan = seen_from(np.array([160.0, 120, 240]), trimesh.util.concatenate([part, table]), 60_000)
    scan += np.random.default_rng(0).normal(0, 0.03, scan.shape)
    with pytest.warns(ncpoly.InputWarning, match="such as a table"):
        fit = ncpoly.align(scan, part, initial=initial)
    assert np.abs(trimesh.transform_points(part.vertices, fit.transform) - part.vertices).max() < 0.1
