"""`ncpoly nearest` as a judge of scans, with its pictures and its report."""

import os

import numpy as np
import pytest
import trimesh
from PIL import Image

from tests.browser import Page, in_browser
from tests.cli.commands import HEADER, L, refusal, report, run, saved
from tests.support import ROOT

BRACKET = ROOT / "meshes/bracket.stl"
TWO = "x,y,z\n1,1,2.2\n1,1,1.9\n"  # 0.2 and -0.1 from the L


def scan_of(path, count, noise):
    mesh = trimesh.load_mesh(path)
    points, faces = trimesh.sample.sample_surface(mesh, count, seed=1)
    normals = mesh.face_normals[faces]
    return points + normals * np.random.default_rng(2).uniform(-noise, noise, (count, 1)), normals


def stored(folder, points):
    np.save(folder / "scan.npy", points)
    return folder / "scan.npy"


def colours_of(path):
    return trimesh.load(path, process=False).colors[:, :3].astype(int)


@pytest.mark.parametrize(
    ("tolerance", "out"), [("0.2", 0), ("0.15", 1), ("0", 2), ("-0.1,0.2", 0), ("-0.05,0.3", 1), ("0.05,0.3", 1)]
)
def test_the_verdict(tolerance, out):
    summary = report("nearest", L, "-", "--tolerance", tolerance, stdin=TWO, code=int(out > 0))
    assert (summary["out_of_tolerance"], summary["share_within"]) == (out, 1 - out / 2)
    assert summary["verdict"] == ("fail" if out else "pass")
    assert summary["least"] == pytest.approx(-0.1 if "," in tolerance else 0.1)


def test_a_verdict_prints_the_table_only_when_asked():
    assert run("nearest", L, "-", "--tolerance", 1, stdin=TWO).stdout.startswith("count:")
    assert run("nearest", L, "-", "--tolerance", 1, "-o", "-", stdin=TWO).stdout.startswith(HEADER)


@pytest.mark.parametrize(
    ("row", "flags", "strays"),
    [
        ("nan,1,1", [], None), ("1,1,9", ["--max-distance", 1], None), ("1,1,9", ["--strays-beyond", 8], 0),
        ("1,1,9", ["--max-distance", 1, "--strays-beyond", 2], 0), ("1,1,9", ["--strays-beyond", 2], 1),
        ("1,1,9", ["--max-distance", 2, "--strays-beyond", 2], 1), ("nan,1,1", ["--strays-beyond", 2], 1),
    ],
)  # fmt: skip
def test_only_a_known_stray_is_excused(row, flags, strays):
    summary = report("nearest", L, "-", "--tolerance", 0.3, *flags, stdin=TWO + row, code=int(not strays))
    assert (summary["count"], summary.get("strays", {}).get("count")) == (3, strays)
    assert summary["out_of_tolerance"] == (not strays)


def test_nothing_but_strays_is_no_pass(tmp_path):
    outputs = "--report", tmp_path / "r.html", "--plot", tmp_path / "p.png", "-o", tmp_path / "c.ply"
    summary = report("nearest", L, "-", "--tolerance", 0.01, "--strays-beyond", 0.02, *outputs, stdin=TWO, code=1)
    assert summary["strays"]["farthest"] == pytest.approx(0.2)


@pytest.mark.parametrize(("scale", "flag"), [(1, "--align"), (0.001, "--fit-scale")])
def test_one_burr_fails_an_aligned_scan_from_a_pipe(tmp_path, scale, flag):
    points, _ = scan_of(BRACKET, 3000, 0.05)
    points[7] = -30, 10, 4.7
    pose = trimesh.transformations.compose_matrix([scale] * 3, angles=[1, 2, 3], translate=[5, 6, 7])
    text = "x,y,z,name\n" + "".join(f"{x},{y},{z},p\n" for x, y, z in trimesh.transform_points(points, pose))
    summary = report("nearest", BRACKET, "-", flag, "--tolerance", 0.2, "-o", tmp_path / "out.csv", stdin=text, code=1)
    np.testing.assert_allclose(
        np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1, usecols=[0, 1, 2]), points, atol=0.03
    )
    np.testing.assert_allclose(summary["transform"] @ pose, np.eye(4), atol=0.02)
    assert [place["row"] for place in summary["worst_places"]] == [7]
    assert summary["greatest"] == pytest.approx(0.7, abs=0.02)
    assert (tmp_path / "out.csv").read_text().count(",p\n") == 3000


@pytest.mark.parametrize(
    ("scale", "shift", "said", "code"),
    [(1, 0, "", 0), (1, 30, "elsewhere", 1), (1e-3, 0, "unit", 3), (25.4, 0, "unit", 1)],
)
def test_a_misplaced_scan_gets_a_warning(tmp_path, scale, shift, said, code):
    scan = stored(tmp_path, scan_of(BRACKET, 500, 0.05)[0] * scale + shift)
    warnings = report("nearest", BRACKET, scan, "--tolerance", 0.2, code=code)["warnings"]
    assert [said in warning for warning in warnings] == [True] * bool(said)


@pytest.mark.parametrize(
    ("scale", "shift", "said"), [(3, 30, ""), (1, 900, "elsewhere"), (1e-3, 0, "unit"), (25.4, 0, "unit")]
)
def test_points_that_are_not_judged_get_it_only_when_far_off(tmp_path, scale, shift, said):
    scan = stored(tmp_path, scan_of(BRACKET, 500, 0.05)[0] * scale + shift)
    assert [said in warning for warning in report("nearest", BRACKET, scan)["warnings"]] == [True] * bool(said)


def test_a_burr_and_a_wide_dent_are_two_places_and_can_be_seen(tmp_path):
    points, normals = scan_of(BRACKET, 250_000, 0.05)
    burr = np.linalg.norm(points - [-35, -10, 4], axis=1).argsort()[:25]
    points[burr, 2] += 0.6
    points[:, 2] -= 0.4 * np.exp(-np.square(points - [-15, 12, 4]).sum(axis=1) / 30) * (normals[:, 2] > 0.9)
    scan, picture = stored(tmp_path, points), tmp_path / "p.png"
    summary = report("nearest", BRACKET, scan, "--tolerance", "-0.2,0.2", "--plot", picture, code=1)
    first, second = summary["worst_places"]
    assert (first["row"] in burr, first["points_out"]) == (True, 25)
    assert second["points_out"] == summary["out_of_tolerance"] - 25
    np.testing.assert_allclose(second["point"], [-15, 12, 3.6], atol=1.5)
    with Image.open(picture) as image:
        views = np.asarray(image)[80:480].astype(int)
    assert (views[..., 0] - views[..., 1] > 80).sum() > 15


def test_the_colours_of_a_ply(tmp_path):
    points, cloud = scan_of(BRACKET, 2000, 0.05)[0], tmp_path / "out.ply"
    run("nearest", BRACKET, stored(tmp_path, points), "--signed", "-o", cloud)
    clean, scan = colours_of(cloud), stored(tmp_path, np.r_[points, np.full((5, 3), 500)])
    run("nearest", BRACKET, scan, "--signed", "-o", cloud)
    assert np.abs(colours_of(cloud)[:-5] - clean).max() <= 1 < clean.std()
    run("nearest", BRACKET, scan, "--tolerance", 0.1, "-o", cloud, code=1)
    assert colours_of(cloud).argmax(axis=1).tolist() == [1] * 2000 + [0] * 5
    run("nearest", BRACKET, scan, "--signed", "--colour-range", "-50,1000", "-o", cloud)
    assert colours_of(cloud)[:-5].std(axis=0).max() < 1


@pytest.mark.parametrize("tolerance", [0.002, 5])
def test_a_step_part_is_cut_finely_enough(tmp_path, tolerance):
    from tests.io.meshes import test_step

    turns = np.linspace(0, 6, 200)
    scan = stored(tmp_path, np.c_[10 * np.cos(turns), 10 * np.sin(turns), 2 + 4 * turns])
    summary = report(
        "nearest", test_step.saved(tmp_path), scan, "--tolerance", tolerance, "--report", tmp_path / "r.html"
    )
    assert summary["greatest"] <= summary["tessellation"] <= min(tolerance / 10, 1e-3)
    assert f"within {summary['tessellation']:.3g} of its true" in (tmp_path / "r.html").read_text(encoding="utf-8")
    assert "a tenth" in refusal("nearest", tmp_path / "a.step", scan, "--tolerance", 1e-9)


@pytest.fixture(scope="module")
def page(tmp_path_factory):
    folder = tmp_path_factory.mktemp("report")
    name = "a&b.csv" if os.name == "nt" else "<blink>&amp;.csv"
    scan = saved(folder / name, "x,y,z,</script><blink>\n1,1,2.5,</script><blink>7\n1,1,1.9,b\n")
    run("nearest", L, scan, "--signed", "--tolerance", 0.2, "--report", folder / "report.html", code=1)
    return folder / "report.html", name


def test_the_report_keeps_names_as_text_and_fetches_nothing(page):
    parsed = Page(page[0].read_text(encoding="utf-8"))
    assert "blink" not in parsed.tags
    assert parsed.addresses == []
    expected = (
        f"{page[1]} against l.stl",
        "</script><blink>7",
        "“</script><blink>”",
        "FAIL: 1 of 2 points not within ±0.2.",
    )
    assert set(expected) <= set(parsed.texts)
    assert any(text.startswith("8 regions") and "nearest to 7 of them" in text for text in parsed.texts)


def test_a_browser_draws_the_report(page):
    assert {"canvas", "svg", "path"} <= set(in_browser(page[0]).tags)


def test_a_polygon_is_judged_and_reported(tmp_path):
    square = saved(tmp_path / "square.wkt", "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))")
    outputs = "--report", tmp_path / "r.html", "--plot", tmp_path / "p.png"
    summary = report("nearest", square, "-", "--tolerance", 0.1, *outputs, stdin="x,y\n1.2,0.5\n0,0.5\n", code=1)
    assert summary["worst_places"][0]["point"] == [1.2, 0.5]
    assert "4 regions" in (tmp_path / "r.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    "flags",
    [
        ["--tolerance", "-1"], ["--tolerance", "2,1"], ["--tolerance", "nan"], ["--tolerance", "1,2,3"],
        ["--tolerance", "a"], ["--strays-beyond", "0"], ["--strays-beyond", "1", "--tolerance", "1"],
        ["--colour-range", "1"], ["--colour-range", "0", "-o", "c.ply"],
    ],
)  # fmt: skip
def test_mistakes_name_their_flag(flags):
    assert flags[0] in refusal("nearest", L, "-", *flags, stdin=TWO)


def test_a_report_needs_a_name_of_its_own(tmp_path):
    assert ".html" in refusal("nearest", L, "-", "--report", tmp_path / "r.pdf", stdin=TWO)
    scan = saved(tmp_path / "scan.html", TWO)
    assert "overwrite" in refusal("nearest", L, scan, "--report", scan)
