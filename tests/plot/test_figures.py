"""What each figure shows."""

import io

import numpy as np
import pytest
import shapely
import trimesh
from trimesh.transformations import translation_matrix as shift

import ncpoly
from ncpoly import plot
from tests.support import ROOT, box, box_distance, letter_l, run_python, soup

pytest.importorskip("matplotlib")
# Matplotlib 3.9 calls pyparsing by names that are now deprecated.
pytestmark = pytest.mark.filterwarnings("error", "ignore::DeprecationWarning:(matplotlib|pyparsing).*")

CUBE = ncpoly.Polyhedron(box())
ELL = shapely.Polygon([(4, 0), (4, 2), (2, 2), (2, 4), (0, 4), (0, 0)])


def saved(figure):
    figure.savefig(file := io.BytesIO(), dpi=50)
    assert file.getvalue().startswith(b"\x89PNG")
    return figure


def reds_and_blues(axes):
    red, _, blue = np.asarray(axes.images[0].get_array(), int).T
    return bool((red > blue + 90).any()), bool((blue > red + 90).any())


def legend(axes):
    return {text.get_text() for text in axes.get_legend().get_texts()}


def counted(figure):
    return sum(bar.get_height() for bar in figure.axes[-2].patches)


def test_deviation_shows_each_side_in_its_own_view():
    proud_on_top, sunk_below = [0.5, 0.5, 1.05], [0.5, 0.5, 0.05]
    figure = saved(plot.deviation(CUBE, [proud_on_top, sunk_below]))
    assert [reds_and_blues(axes) for axes in figure.axes[:2]] == [(True, False), (False, True)]
    assert "least -0.05" in figure.get_suptitle()


def test_deviation_counts_what_it_leaves_out():
    points = np.random.default_rng(0).uniform(-1, 2, (100, 3))
    distances = box_distance(points)
    points[0], points[1], distances[1:5] = np.nan, 1e300, [1e300, np.nan, np.inf, -np.inf]
    figure = saved(plot.deviation(trimesh.Trimesh(*box()), points.reshape(4, 25, 3), distances.reshape(4, 25)))
    assert "4 without a finite distance, 1 too far off" in figure.get_suptitle()
    assert counted(figure) == 96


@pytest.mark.parametrize(("points", "count"), [([], 0), ([[np.nan] * 3], 0), ([1, 1, 1], 1)])
def test_deviation_of_next_to_nothing(points, count):
    assert counted(saved(plot.deviation(CUBE, points))) == count


def test_deviation_on_a_polygon():
    figure = saved(plot.deviation(ELL, [[1, 1], [5, 1]]))
    dots = figure.axes[0].collections[0]
    is_red = {x: colour[0] > colour[2] for (x, _), colour in zip(dots.get_offsets(), dots.get_facecolor(), strict=True)}
    assert is_red == {1: False, 5: True}


@pytest.mark.parametrize(("axis", "at"), [("x", None), ("y", 0.3), ("z", 0), ("z", 3), ("z", 9)])
def test_slice_of_a_box(axis, at):
    high, across = np.array([1, 2, 3]), "xyz".index(axis)
    axes = saved(plot.signed_distance_slice(box(0, high), axis=axis, at=at, resolution=40)).axes[0]
    values, (left, right, bottom, top) = axes.images[0].get_array(), axes.images[0].get_extent()
    rows, columns = np.indices(values.shape) + 0.5
    points = np.stack([left + (right - left) * columns / values.shape[1], bottom + (top - bottom) * rows / len(values)])
    expected = box_distance(np.insert(points, across, 0.5 if at is None else at, 0).transpose(1, 2, 0), 0, high)
    np.testing.assert_allclose(values, expected, atol=1e-12)
    perimeter = np.nansum(np.linalg.norm(np.diff(axes.lines[0].get_xydata(), axis=0), axis=1))
    assert perimeter == pytest.approx(0 if at == 9 else 2 * np.delete(high, across).sum())


def test_slice_of_a_polygon():
    values = saved(plot.signed_distance_slice(ELL, resolution=150)).axes[0].images[0].get_array()
    assert (values < 0).mean() * 5.2**2 == pytest.approx(ELL.area, rel=0.05)


def test_lattice_of_an_l():
    outside, inside = saved(plot.lattice(letter_l(), view=(45, 30))).axes
    assert {"convex edges: 17", "pruned edges: 1"} <= legend(outside)
    assert {"reflex edges: 1", "pruned edges: 17"} <= legend(inside)
    assert [reds_and_blues(outside), reds_and_blues(inside)] == [(False, True), (True, False)]
    outside, inside = saved(plot.lattice(ELL)).axes
    assert legend(outside) == {"convex vertices: 5", "pruned vertices: 1"}
    assert legend(inside) == {"reflex vertices: 1", "pruned vertices: 5"}


@pytest.mark.parametrize(("corners", "label"), [(np.eye(3), "other edges: 3"), (np.ones((3, 3)), "kept vertices: 1")])
def test_parts_without_volume(corners, label):
    part = ncpoly.Polyhedron(soup(corners), solid=False)
    assert label in legend(saved(plot.lattice(part)).axes[0])
    assert saved(plot.signed_distance_slice(part, resolution=2)).axes[0].images[0].get_array().min() > 0


@pytest.mark.parametrize(
    "body",
    [
        ncpoly.Sphere(1),
        ncpoly.Capsule(0.5, 1),
        ncpoly.Cylinder(0.5, 2),
        ncpoly.ConvexPolyhedron(np.r_[np.eye(3), -np.eye(3)], np.ones(6)),
    ],
    ids=lambda body: type(body).__name__,
)
def test_gap_at_the_tightest_pose(body):
    figure = saved(plot.gap(body, CUBE, None, [shift([-0.5, -0.5, z]) for z in (3, 1.25, 2)]))
    assert figure.get_suptitle() == "Clearance 0.25, at pose 1 of 3"
    assert reds_and_blues(figure.axes[0])[1]


def test_gap_turns_to_look_into_a_cup():
    walls = [box([0, 0, 0], [4, 0.2, 4]), box([0, 0, 0], [0.2, 4, 4]), box([0, 0, 3.8], [4, 4, 4])]
    scene = ncpoly.Scene()
    for name, wall in zip(("$^$", "side", "lid"), walls, strict=True):
        scene.add(name, ncpoly.Polyhedron(wall))
    arguments = ncpoly.Sphere(0.1), scene, shift([1, 0.5, 2])
    chosen, blind = saved(plot.gap(*arguments)), plot.gap(*arguments, view=(-125, 22))
    assert chosen.get_suptitle() == "Clearance 0.2 between the body and $^$"
    seen = [np.isfinite(figure.axes[1].lines[1].get_xdata()).mean() for figure in (chosen, blind)]
    assert seen[0] > 0.8
    assert seen[1] == 0


def test_gap_in_a_collision():
    assert saved(plot.gap(CUBE, ncpoly.Sphere(0))).get_suptitle() == "Collision"


def test_gap_of_a_robot():
    arm, shelf = ncpoly.Robot.from_urdf(ROOT / "meshes/arm/arm.urdf"), ncpoly.load(ROOT / "meshes/shelf.stl")
    assert plot.gap(arm, shelf, np.zeros(4), view=(0, 0)).get_suptitle() == "Clearance 0.37 between base and b"
    assert arm.self_clearance(np.zeros(4)).link in plot.gap(arm, None, np.zeros(4), view=(0, 0)).get_suptitle()


def test_a_long_trajectory_keeps_its_one_dip():
    distances = np.ones(300_001)
    distances[[123_457, 5, 9]] = 0.01, np.nan, np.inf
    figure = saved(plot.trajectory(distances, times=np.arange(300_001) / 10, margin=0.1, contact=12345.6))
    line = figure.axes[0].lines[0].get_xydata()
    assert len(line) < 5000
    assert [12345.7, 0.01] in line.tolist()
    assert "1 of 300,001 samples within the margin;  2 without" in figure.get_suptitle()
    assert "first contact at 12345.6" in [text.get_text() for text in figure.legends[0].get_texts()]
    assert distances[9] == np.inf


@pytest.mark.parametrize(("distances", "title"), [([], "No samples"), ([np.inf], "1 without"), (0, "in collision")])
def test_trajectory_of_next_to_nothing(distances, title):
    assert title in saved(plot.trajectory(distances)).get_suptitle()


@pytest.mark.parametrize(
    ("call", "cause"),
    [
        (lambda: plot.deviation(CUBE, [[0, 0]]), "points must have shape"),
        (lambda: plot.deviation(CUBE, [[0, 0, 0]], [1, 2]), "one for each point"),
        (lambda: plot.lattice("part.stl"), "not str"),
        (lambda: plot.lattice(CUBE, view=3), "view"),
        (lambda: plot.signed_distance_slice(CUBE, axis="w"), "axis"),
        (lambda: plot.signed_distance_slice(CUBE, at=np.nan), "at must be finite"),
        (lambda: plot.signed_distance_slice(CUBE, resolution=10**6), "resolution"),
        (lambda: plot.signed_distance_slice(ELL, at=1), "own plane"),
        (lambda: plot.gap(CUBE, ncpoly.Polyhedron(ELL)), "polygon"),
        (lambda: plot.gap(CUBE, CUBE, np.empty((0, 4, 4))), "no poses"),
        (lambda: plot.gap(CUBE, ncpoly.Scene()), "no gap"),
        (lambda: plot.gap(CUBE, ncpoly.Scene(), None, np.eye(4)), "own poses"),
        (lambda: plot.trajectory([[1, 2]]), "shape"),
        (lambda: plot.trajectory([1, 2], times=[0]), "times"),
        (lambda: plot.trajectory([1, 2], margin=np.nan), "margin"),
    ],
)
def test_bad_input(call, cause):
    with pytest.raises(ncpoly.InputError, match=cause):
        call()


def test_without_matplotlib():
    script = """
import sys
sys.modules["matplotlib"] = None
import ncpoly.plot
print(ncpoly.plot.to_scene(ncpoly.load("meshes/l.stl").nearest([5, 1, 1])).export(file_type="glb")[:4])
try:
    ncpoly.plot.trajectory([1])
except ncpoly.Error as error:
    print(error)
"""
    output = run_python("-c", script, cwd=ROOT).stdout
    assert "glTF" in output
    assert "ncpoly[plot]" in output
