"""Bad parts that `ncpoly nearest` must not pass, each beside a good one that it must."""

import gzip

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

from tests.cli.commands import refusal, report, run, saved
from tests.support import shared

RNG = np.random.default_rng
TURN = trimesh.transformations.euler_matrix(1, 2, 3)


def box(low, high):
    return trimesh.creation.box(bounds=[low, high])


BLOCK, SHEET = box([-50, -30, -10], [50, 30, 10]), box([-100, -50, -0.4], [100, 50, 0.4])
FLOOR = trimesh.Trimesh([[-5, -5, 0], [5, -5, 0], [5, 5, 0], [-5, 5, 0]], [[0, 1, 2], [0, 2, 3]])


def sample(mesh, count=10_000):
    return np.array(trimesh.sample.sample_surface(mesh, count, seed=0)[0])


def top_of_sheet(depth):
    xy = RNG(0).uniform([-99, -49], [99, 49], (20_000, 2))
    return np.c_[xy, 0.4 - depth * np.exp(-((xy - [30, 10]) ** 2).sum(axis=1) / 300)]


def warned(summary, words):
    return any(words in warning for warning in summary["warnings"])


@pytest.fixture
def inspect(tmp_path):
    def summary(part, scan, *flags, code=0):
        part.export(tmp_path / "part.stl")
        if isinstance(scan, np.ndarray):
            np.save(tmp_path / "scan.npy", scan)
            scan = tmp_path / "scan.npy"
        return report("nearest", tmp_path / "part.stl", scan, "--signed", *flags, code=code)

    return summary


def test_a_scan_in_metres_is_not_judged_until_it_is_scaled(inspect, tmp_path):
    thick = sample(box([-50, -30, -10], [50, 30, 15]), 3000) / 1000
    summary = inspect(BLOCK, thick, "--align", "--tolerance", 0.2, "--report", tmp_path / "r.html", code=3)
    assert summary["verdict"] == "not judged"
    assert summary["reason"].index("--scale") < summary["reason"].index("--fit-scale")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "NOT JUDGED: most of the scan spans" in page and "PASS:" not in page
    assert inspect(BLOCK, thick, "--scale", 1000, "--tolerance", 0.2, code=1)["greatest"] == pytest.approx(5)
    assert inspect(BLOCK, sample(BLOCK) / 1000, "--scale", 1000, "--align", "--tolerance", 0.2)["verdict"] == "pass"


def test_a_small_patch_passes_once_its_unit_is_stated(inspect):
    patch = np.c_[RNG(0).uniform(0, 2, (100, 2)), np.full(100, 10)]
    assert "another unit" in inspect(BLOCK, patch, "--tolerance", 0.1, code=3)["reason"]
    assert inspect(BLOCK, patch, "--tolerance", 0.1, "--scale", 1)["coverage"] < 0.01


def test_strays_do_not_excuse_another_place_or_a_poor_fit(inspect):
    flags = "--tolerance", 0.2, "--strays-beyond", 0.21
    assert "elsewhere" in inspect(BLOCK, sample(BLOCK) + np.array([0, 0, 20]), *flags[:3], 0.200001, code=3)["reason"]
    other = sample(box([-50, -30, -10], [50, 30, 40]), 2000)
    assert "poor" in inspect(BLOCK, other, "--align", *flags, "--min-within", 0.9, code=3)["reason"]


def test_a_fitted_scale_that_is_no_unit_warns(inspect):
    for factor, hides in (1.02, True), (1 / 25.4, False):
        summary = inspect(BLOCK, sample(BLOCK, 2000) * factor, "--fit-scale", "--tolerance", 0.1)
        assert warned(summary, "hidden an error of size") == hides


def test_coverage_is_the_share_of_the_area_that_was_seen(inspect):
    points = sample(BLOCK, 40_000)
    assert inspect(BLOCK, points, "--min-coverage", 0.99)["verdict"] == "pass"
    summary = inspect(BLOCK, points[points[:, 2] > -10], "--tolerance", 0.1, "--min-coverage", 0.9, code=1)
    assert summary["coverage"] == pytest.approx(1 - 6000 / 18_400, abs=0.03) and summary["out_of_tolerance"] == 0


def test_a_sheets_front_does_not_cover_its_back(inspect):
    assert inspect(SHEET, top_of_sheet(0), "--tolerance", 0.1)["coverage"] == pytest.approx(0.5, abs=0.02)


def test_min_within_passes_noise_and_names_a_patch(inspect):
    noisy = sample(BLOCK) + RNG(1).normal(0, 0.035, (10_000, 3))
    assert inspect(BLOCK, noisy, "--tolerance", 0.1, code=1)["share_within"] == pytest.approx(0.9957, abs=0.003)
    assert not inspect(BLOCK, noisy, "--tolerance", 0.1, "--min-within", 0.98)["warnings"]
    noisy[np.linalg.norm(noisy - [0, 0, 10], axis=1) < 5, 2] += 1
    assert warned(inspect(BLOCK, noisy, "--tolerance", 0.1, "--min-within", 0.98), "whole patch")
    inspect(BLOCK, noisy, "--tolerance", 0.1, "--min-within", 0.995, code=1)


@pytest.mark.parametrize("header", ["x,y,z,nx,ny,nz", "X,Y,Z,Normal_X,Normal_Y,Normal_Z", ""])
def test_normals_find_a_dent_that_is_deeper_than_the_sheet(inspect, tmp_path, header):
    part = SHEET.copy().apply_transform(TURN)
    rows = np.c_[top_of_sheet(1.25) @ TURN[:3, :3].T, np.tile(3 * TURN[:3, 2], (20_000, 1))]
    np.savetxt(tmp_path / "s.csv", rows, delimiter=",", header=header, comments="")
    flags = ["--tolerance", 0.5, "--normals", *([] if header else ["--columns", "1,2,3,4,5,6"])]
    assert inspect(part, tmp_path / "s.csv", *flags, code=1)["least"] == pytest.approx(-1.25, abs=0.02)


def test_thin_walls_and_slots_warn_without_normals(inspect):
    assert warned(inspect(SHEET, top_of_sheet(1.25), "--tolerance", 0.5), "walls thinner than 1.25")
    assert not inspect(SHEET, top_of_sheet(0), "--tolerance", 0.1)["warnings"]
    slotted = BLOCK.difference(box([-60, -0.2, -5], [60, 0.2, 20]))
    assert warned(inspect(slotted, sample(slotted), "--tolerance", 0.3), "slots thinner")


def test_flags_that_cannot_work_are_refused(tmp_path):
    BLOCK.export(part := tmp_path / "part.stl")
    points = saved(tmp_path / "p.csv", "x,y,z\n0,0,10\n")
    assert "no normals" in refusal("nearest", part, points, "--normals", "--json")
    assert "needs --tolerance" in refusal("nearest", part, points, "--min-within", 0.9)
    assert "share" in refusal("nearest", part, points, "--min-coverage", 95)
    assert "above zero" in refusal("nearest", part, points, "--scale", 0)


@pytest.mark.parametrize("name", ["scan.stl", "scan.ply", "scan.obj", "scan.stl.gz"])
def test_a_mesh_is_judged_over_its_faces(inspect, tmp_path, name):
    data = BLOCK.export(file_type=name.split(".")[1])
    data = data.encode() if isinstance(data, str) else data
    (tmp_path / name).write_bytes(gzip.compress(data) if name.endswith("gz") else data)
    pocketed = BLOCK.difference(box([-20, -15, 4], [20, 15, 20]))
    assert inspect(pocketed, tmp_path / name, "--tolerance", 0.2, code=1)["greatest"] == pytest.approx(6)
    assert inspect(BLOCK, tmp_path / name, "--tolerance", 1e-4, "--normals")["coverage"] == 1


def test_a_hole_too_small_for_the_samples_is_found(inspect, tmp_path):
    BLOCK.export(tmp_path / "scan.stl")
    drilled = BLOCK.difference(box([7, 3, -20], [7.02, 3.02, 20]))
    summary = inspect(drilled, tmp_path / "scan.stl", "--tolerance", 0.009, code=1)
    assert summary["greatest"] == pytest.approx(0.01, abs=3e-4)


def test_strays_warn_only_if_they_form_a_surface(inspect):
    points, flags = sample(BLOCK), ("--tolerance", 0.2, "--strays-beyond", 0.3)
    dust = RNG(3).uniform([-50, -30, 11], [50, 30, 40], (500, 3))
    assert not inspect(BLOCK, np.r_[points, dust], *flags)["warnings"]
    points[np.linalg.norm(points - [20, 5, 10], axis=1) < 5, 2] += 6
    assert warned(inspect(BLOCK, np.r_[points, dust], *flags), "form a surface")


def test_the_printed_transform_is_the_one_used(inspect, tmp_path):
    part = BLOCK.difference(box([20, 10, 0], [60, 40, 20]))
    scan = Rotation.from_rotvec([0, 0, 0.7]).apply(sample(part, 2000)) + np.array([512345.678, 5412345.678, 312])
    used = inspect(part, scan, "--align")["transform"]
    text = run("nearest", tmp_path / "part.stl", tmp_path / "scan.npy", "--align", "--tolerance", 1).stdout
    lines = text.split("transform:")[1].splitlines()[1:5]
    assert [[float(word) for word in line.split(":")[1].split(",")] for line in lines] == used


def test_the_rule_of_the_ground(inspect, tmp_path):
    summary = inspect(FLOOR, np.array([[1, 2, 0.5], [1, 2, -0.25]]), "--rule", "side")
    assert (summary["least"], summary["greatest"], summary["warnings"]) == (-0.25, 0.5, [])
    box([0, 0, -3], [1, 1, -2]).export(tmp_path / "buried.stl")
    bodies = tmp_path / "buried.stl", tmp_path / "part.stl"
    assert report("clearance", *bodies)["distance"] == 2
    assert report("clearance", *bodies, "--rule", "side", code=1)["colliding"]


def test_a_step_files_tessellation_is_allowed_for(tmp_path):
    pytest.importorskip("cascadio")
    cam, points = shared("cases/cam.step"), tmp_path / "p.csv"
    table = run("nearest", cam, saved(points, "x,y,z\n25,-10,20.5\n"), "--tolerance", 1, "-o", "-").stdout
    assert float(table.splitlines()[1].split(",")[3]) == pytest.approx(0.5)
    assert "true surface" in report("nearest", cam, points, "--tolerance", 0.5001, code=3)["reason"]


def test_a_missing_body_is_not_excused_by_the_face_under_it(inspect):
    assembly = trimesh.util.concatenate([BLOCK, box([-10, -10, 10], [10, 10, 30])])
    summary = inspect(assembly, sample(BLOCK), "--tolerance", 0.2, code=1)
    assert summary["least"] == pytest.approx(-10, abs=1)
    whole = sample(BLOCK.union(box([-10, -10, 10], [10, 10, 30])), 20_000)
    assert inspect(assembly, whole, "--tolerance", 0.2, "--min-coverage", 0.995)["verdict"] == "pass"
