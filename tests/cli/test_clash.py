"""The `clash` command, its table and its report."""

import csv

import pytest
import trimesh
from pytest import approx

from tests.browser import Page, in_browser
from tests.cli.commands import refusal, report, run
from tests.collision.cad import block
from tests.support import ROOT, run_python

PULLEY = ROOT / "meshes/pulley.glb"
NAMES = "=1+1", '</script><blink>,"$x^$'


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    block([0, 0, 0], [4, 4, 4]).export("a.stl")
    block([1, 1, 3.5], [3, 3, 9]).export("b.stl")
    block([4.25, 0, 0], [5, 4, 4]).export("c.stl")
    meshes = [trimesh.load_mesh(f"{name}.stl") for name in "abc"]
    trimesh.Scene(dict(zip([*NAMES, "side"], meshes, strict=True))).export("names.glb")


def test_files_are_parts_and_the_exit_status_is_the_verdict():
    found = report("clash", "a.stl", "b.stl", "c.stl", "--clearance", 0.3, code=1)
    assert [(pair["names"], pair["kind"]) for pair in found["pairs"]] == [(["a", "b"], "clash"), (["a", "c"], "near")]
    assert found["pairs"][0]["interference"] == approx(0.5, rel=0.01)
    assert report("clash", "a.stl", "b.stl", "--tolerance", 0.6)["contacts"] == 1
    assert report("clash", "a.stl", "c.stl", "--clearance", 0.3, code=1)["near"] == 1
    assert report("clash", "a.stl", "c.stl", "--clearance", 0.2, "--plot", "p.png", "--report", "r.html")["clear"]
    assert report("clash", "a.stl", "a.stl", code=1)["pairs"][0]["names"] == ["a", "a#2"]


def test_ignoring_takes_wildcards_commas_and_prefixes():
    assert report("clash", PULLEY, "--ignore", "screw*,pull?y")["ignored"] == 1
    assert report("clash", "names.glb", "--ignore", ",".join(NAMES[::-1]))["clear"]
    assert report("clash", PULLEY, "c.stl", "--ignore", "screw*,*", "--ignore", "c,pulley/*")["clear"]
    assert "no effect" in report("clash", PULLEY, "--ignore", "skrew*,pulley", code=1)["warnings"][0]


def test_an_open_part_is_checked_and_named():
    mesh = trimesh.load_mesh("a.stl")
    trimesh.Trimesh(mesh.vertices, mesh.faces[mesh.face_normals[:, 2] > -0.5]).export("open.stl")
    found = report("clash", "open.stl", "b.stl", code=1)
    assert (found["not_watertight"], found["pairs"][0]["watertight"]) == (["open"], False)


def test_names_stay_text_in_the_table_the_figure_and_the_page(tmp_path):
    run("clash", "names.glb", "-o", "t.csv", "--plot", "p.png", "--report", "r.html", code=1)
    with open("t.csv", encoding="utf-8", newline="") as file:
        (row,) = csv.DictReader(file)
    assert {row["part_a"], row["part_b"]} == {"'=1+1", NAMES[1]}
    page = Page((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert set(NAMES) <= set(page.texts)
    assert (page.addresses, "blink" in page.tags) == ([], False)


def test_picking_a_row_shows_its_parts_in_a_browser(tmp_path):
    run("clash", "a.stl", "b.stl", "c.stl", "--clearance", 0.3, "--report", "r.html", code=1)
    script = """rows[1].click(); const x = document.getElementById("view").data[2].x;
    document.title = `Width ${(Math.max(...x) - Math.min(...x)).toFixed(2)}`;"""
    drawn = in_browser(tmp_path / "r.html", script)
    assert {"Blue: a. Orange: c.", "Width 0.75"} <= set(drawn.texts)
    assert "canvas" in drawn.tags


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("a.stl", "only one part"),
        ("a.stl absent.stl", "absent.stl"),
        ("a.stl b.stl --ignore a", "--ignore"),
        ("a.stl b.stl --tolerance -1", "--tolerance"),
        ("a.stl b.stl -o t.npy", ".csv"),
        ("a.stl b.stl --json -o -", "standard output"),
    ],
)
def test_mistakes_name_their_cause(words, cause):
    assert cause in refusal("clash", *words.split())


def test_info_counts_self_intersections():
    (trimesh.load_mesh("a.stl") + trimesh.load_mesh("b.stl")).export("both.stl")
    assert report("info", "a.stl")["self_intersections"] == 0
    assert report("info", "both.stl")["self_intersections"] >= 8


def test_a_name_need_not_fit_the_locale(tmp_path):
    trimesh.Scene({"Wälzlager": trimesh.load_mesh("a.stl"), "Nut": trimesh.load_mesh("b.stl")}).export("a.glb")
    locale = {"LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = run_python("-m", "ncpoly", "clash", "a.glb", "-o", "t.csv", env=locale, encoding="utf-8")
    assert (done.returncode, "Traceback" in done.stderr) == (1, False)
    assert "Wälzlager" in (tmp_path / "t.csv").read_text(encoding="utf-8")
