"""The `trajectory` command in a cell. The robot's tip is a ball of radius 0.1, at `slide` + 1 along a turning axis."""

import csv
import io

import numpy as np
import pytest
import trimesh
from pytest import approx

import ncpoly
from tests.cli.commands import refusal, report, run, saved
from tests.collision.peers import robot_file

ROBOT = """<robot name="r" xmlns:xacro="http://www.ros.org/wiki/xacro">
<link name="base"><collision><geometry><sphere radius="0.2"/></geometry></collision></link>
<link name="arm"/>
<link name="tip"><collision><origin xyz="1 0 0"/><geometry><sphere radius="0.1"/></geometry></collision></link>
<joint name="turn" type="revolute"><parent link="base"/><child link="arm"/><axis xyz="0 0 1"/>
<limit lower="-2" upper="2" effort="1" velocity="1"/></joint>
<joint name="slide" type="prismatic"><parent link="arm"/><child link="tip"/>
<limit lower="-1" upper="1" effort="1" velocity="1"/></joint></robot>"""
SWING = "turn,slide\n-1,0\n0.7321,0\n"


@pytest.fixture(autouse=True)
def cell(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path / "r.urdf", ROBOT)
    saved(tmp_path / "swing.csv", SWING)
    saved(tmp_path / "inward.csv", "turn,slide\n0,0\n0,-1\n")
    trimesh.creation.box([1, 1, 1]).export("cube.off")
    trimesh.creation.box([1000, 1000, 1000]).export("big.off")


def along(words, **options):
    return report("trajectory", "r.urdf", *words.split(), **options)


@pytest.mark.parametrize(
    ("words", "distance"),
    [
        ("cube.off --pose 2,0,0", 0.4),
        ("cube.off --pose cube=2,0,0,0,0,45 --degrees --hold turn=0", 0.9 - 0.5**0.5),
        ("cube.off --base -2,0,0", 0.4),
        ("cube.off --base 0,-2,0,0,0,1.5707963267949", 0.4),
        ("big.off --scale 0.001 --pose big.off=2,0,0", 0.4),
        ("big.off cube.off --scale 0.001 --scale cube=1.2 --pose 2,0,0", 0.3),
        ("a=cube.off b=cube.off --pose a=2,0,0 --pose b=0,0,-0.75", 0.05),
        ("cube.off --ignore base,cube --hold turn=0", 0.4),
        ("cube.off cube.off --ignore cube.off,base --hold slide=0.25", 1.15 - 0.5**0.5),
        ("--self-collision", 0.7),
    ],
)
def test_the_cell_is_placed(words, distance):
    least = along(f"swing.csv {words}")
    assert (least["distance"], least["warnings"]) == (approx(distance, abs=1e-9), [])


def test_links_against_each_other(tmp_path):
    words = "inward.csv cube.off --pose 5,0,0"
    assert along(words)["self_checked"] is False
    assert "--self-collision" in run("trajectory", "r.urdf", *words.split()).stdout
    least = along(f"{words} --self-collision", code=1)
    assert (least["self_checked"], {least["link"], least["obstacle"]}) == (True, {"base", "tip"})
    assert least["time"] == least["contact"]["time"] == approx(0.7, abs=1e-6)
    assert along("inward.csv --self-collision --signed", code=1)["depth"] == approx(0.3)
    saved(tmp_path / "r.srdf", '<robot name="r"><disable_collisions link1="base" link2="tip"/></robot>')
    for skip in "--srdf r.srdf", "--ignore tip,base":
        assert along(f"{words} --self-collision {skip}")["distance"] == approx(3.4)
    assert "--self-collision" in along(f"{words} --srdf r.srdf")["warnings"][0]


@pytest.mark.parametrize(
    "path", ["turn,slide\n90,0.5\n", "turn [deg],slide [mm]\n90,500\n", "turn_rad,slide\n1.570796327,0.5\n", "90 0.5\n"]
)
def test_degrees_are_for_angles_that_state_no_unit(path):
    least = along("- cube.off --pose 0,3,0 --degrees", stdin=path)
    assert (least["distance"], least["joints"]) == (approx(0.9), approx({"turn": 90, "slide": 0.5}))


def test_a_base_that_moves():
    words = "- cube.off --base planar --hold turn=0 --hold slide=0 --degrees"
    contact = along(words, stdin="base_x,base_y,base_yaw\n0,-3,90\n0,-1,90\n", code=1)["contact"]
    assert contact == {"time": approx(0.7, abs=1e-6), "link": "tip", "obstacle": "cube.off"}


def test_xacro_arguments(tmp_path):
    pytest.importorskip("xacro")
    text = ROBOT.replace('"0.1"', '"$(arg tip)"').replace("<link", '<xacro:arg name="tip" default="0.1"/><link', 1)
    saved(tmp_path / "r.xacro", text)
    for flags, distance in ([], 0.7), (["--xacro-arg", "tip=0.3"], 0.5), (["--xacro-arg", "tip:=0.4"], 0.4):
        assert report("trajectory", "r.xacro", "swing.csv", "--self-collision", *flags)["distance"] == approx(distance)


def test_millimetres_are_noticed_and_a_wide_floor_is_not():
    trimesh.creation.box(bounds=[[500, 0, 0], [505, 5, 5]]).export("screw.off")
    trimesh.creation.box(bounds=[[-30, -30, -1.1], [30, 30, -1]]).export("floor.off")
    (warning,) = along("swing.csv screw.off floor.off")["warnings"]
    assert "--scale screw.off=0.001" in warning
    assert along("swing.csv screw.off --scale 1")["warnings"] == []


@pytest.mark.parametrize(("flags", "x", "code"), [("", 2, 0), ("", 1.5, 1), ("--signed", 1.5, 1), ("--degrees", 2, 0)])
def test_the_table_and_the_picture_agree_with_the_report(flags, x, code, monkeypatch):
    figures, draw = [], ncpoly.plot.trajectory
    monkeypatch.setattr(ncpoly.plot, "trajectory", lambda *a, **k: figures.append(draw(*a, **k)) or figures[-1])
    least = along(f"swing.csv cube.off --pose {x},0,0 -o gaps.csv --plot gaps.svg {flags}", code=code)
    measure = "signed_distance" if flags == "--signed" else "distance"
    title = f"Least clearance {least[measure]:.4g} at {least['time']:.7g}: tip and cube.off\n"
    assert figures[0].get_suptitle().startswith(title)
    table = np.genfromtxt("gaps.csv", delimiter=",", names=True, dtype=None)
    row = table[table[measure].argmin()]
    assert (row[measure], row["time"], row["link"]) == (approx(least[measure]), least["time"], "tip")
    angles = (-1 + 1.7321 * table["time"]) * (np.pi / 180 if flags == "--degrees" else 1)
    outside = np.maximum(np.abs(np.c_[np.cos(angles) - x, np.sin(angles)]) - 0.5, 0)
    assert table["distance"] == approx((np.linalg.norm(outside, axis=1) - 0.1).clip(0), abs=1e-7)
    assert along(f"gaps.csv cube.off --pose {x},0,0", code=code)["distance"] == approx(least["distance"])


def test_the_table_on_standard_output():
    result = run("trajectory", "r.urdf", "swing.csv", "--self-collision", "-o", "-")
    rows = list(csv.DictReader(io.StringIO(result.stdout)))
    assert list(rows[0]) == ["time", "distance", "turn", "slide", "link", "obstacle"]
    assert (rows[-1]["turn"], "distance:" in result.stderr) == ("0.7321", True)


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("", "OBSTACLE, or --self-collision"),
        ("cube.off --pose box=1,2,3", "'box'"),
        ("cube.off --pose 1,2", "--pose takes"),
        ("cube.off big.off --pose 1,2,3 --pose 4,5,6", "twice without a name"),
        ("cube.off --pose cube=1,2,3 --pose cube.off=4,5,6", "two names"),
        ("cube.off cube.off --pose cube=1,2,3", "two names"),
        ("a=cube.off a=big.off", "two obstacles are named a"),
        ("a=cube.off b=cube.off --scale cube=2", "a or b"),
        ("tip=cube.off", "name of a link"),
        ("cube.off --scale 0", "above zero"),
        ("--self-collision --scale 2", "there are none"),
        ("cube.off --base flying", "planar or floating"),
        ("cube.off --base planar", "--hold"),
        ("cube.off --hold elbow=1", "'elbow'"),
        ("cube.off --hold turn=nan", "JOINT=NUMBER"),
        ("cube.off --hold turn=1 --hold turn=0", "two values"),
        ("cube.off --ignore base,tabel", "'tabel'"),
        ("cube.off --ignore base", "LINK,OBSTACLE"),
        ("cube.off big.off --ignore cube,big", "is a link"),
        ("--self-collision --ignore base,tip", "nothing to measure"),
        ("cube.off --xacro-arg tip", "NAME=VALUE"),
        ("cube.off -o swing.csv", "overwrite"),
        ("cube.off -o gaps.ply", ".csv"),
        ("cube.off -o - --json", "standard output"),
    ],
)
def test_bad_flags(words, cause):
    assert cause in refusal("trajectory", "r.urdf", "swing.csv", *words.split())


def test_a_panda_with_seven_columns_stands_on_a_table():
    urdf, srdf = robot_file("panda"), robot_file("panda_description/srdf/panda.srdf")
    words = "- table=big.off --scale 0.001 --base 0,0,0.5 --self-collision --hold panda_finger_joint1=0.04 --degrees"
    command, path = ["trajectory", urdf, *words.split(), "--srdf", srdf], "0 -45 0 -135 0 90 45\n5 0 0 -100 0 90 45\n"
    assert report(*command, stdin=path, code=1)["contact"] == {"time": 0, "link": "panda_link0", "obstacle": "table"}
    assert report(*command, "--ignore", "panda_link0,table", stdin=path)["distance"] > 0


def test_pairs_have_their_own_margins():
    assert along("swing.csv cube.off --pose 2,0,0 --margin 0.5 --pair-margin tip,cube=0.3")["clear"]
    sunk = "swing.csv cube.off --pose 1.599,0,0 --pair-margin"
    assert along(f"{sunk} tip,cube=-0.002")["clear"]
    assert along(f"{sunk} cube,tip=-0.0005", code=1)["contact"]["link"] == "tip"
    assert along("swing.csv --self-collision --self-margin 0.8", code=1)["distance"] == approx(0.7)
    assert "--pair-margin" in refusal("trajectory", "r.urdf", "swing.csv", "cube.off", "--pair-margin", "tip,cub=0")


def test_a_locked_joint_leaves_the_report():
    assert list(along("swing.csv cube.off --pose 2,0,0 --lock slide=0.1")["joints"]) == ["turn"]


def test_an_mjcf_file_is_a_robot(tmp_path):
    pytest.importorskip("mujoco")
    ball = '<body name="ball"><joint name="turn"/><geom size="0.1" pos="1 0 0"/></body>'
    saved(tmp_path / "m.xml", f'<mujoco><worldbody><geom size="0.5" pos="2 0 0"/>{ball}</worldbody></mujoco>')
    found = report("trajectory", "m.xml", "swing.csv", "--self-collision", "--report", "m.html")
    assert (found["distance"], found["time"]) == approx((0.4, 1 / 1.7321), abs=1e-4)
    assert "The least clearance is 400.0 mm" in (tmp_path / "m.html").read_text(encoding="utf-8")
    assert "--srdf" in refusal("trajectory", "m.xml", "swing.csv", "--self-collision", "--srdf", "r.urdf")
