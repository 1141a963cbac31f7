"""Robots from MJCF: Gymnasium's models against MuJoCo itself, and small models with known answers."""

import pickle
from importlib.util import find_spec
from pathlib import Path

import numpy as np
import pytest
from pytest import approx

import ncpoly
from tests.collision.cad import tote
from tests.urdf_text import write

mujoco = pytest.importorskip("mujoco")
from tests.robots.mujoco_checks import check_distances, check_kinematics, check_pairs, random_data  # noqa: E402

GYMNASIUM = [
    "ant", "half_cheetah", "hopper", "humanoid", "humanoidstandup", "inverted_double_pendulum", "point", "pusher",
    "pusher_v5", "walker2d", "walker2d_v5",
]  # fmt: skip
EVERY_KIND = """<mujoco>
<asset><hfield name="hill" nrow="2" ncol="3" size="1 1 0.5 0.1" elevation="0 1 0 0 1 0"/></asset>
<worldbody><geom type="hfield" hfield="hill" pos="0 0 -3"/><geom name="floor" type="plane" size="1 1 1" pos="0 0 -4"/>
<body name="target" mocap="true" pos="3 0 0"><geom size="0.1"/></body>
<body name="free" pos="0 0 1" euler="10 20 30"><freejoint name="root"/><geom type="box" size="0.1 0.2 0.3"/>
  <body name="ball" pos="1 0 0"><joint name="hip" type="ball" pos="0.1 0 0"/><geom type="ellipsoid" size="0.1 0.2 0.3"/>
    <body name="two" pos="0 1 0"><joint name="knee" ref="20" axis="1 1 0" range="-90 90" pos="0 0.2 0"/>
      <joint type="slide" ref="0.3"/><geom name="rod" type="cylinder" size="0.1 0.2"/>
      <geom name="ghost" size="0.05" contype="0" conaffinity="0"/>
      <body pos="0 0 1"><joint/><geom type="capsule" size="0.1 0.2" contype="2" conaffinity="2"/></body>
</body></body></body></worldbody>
<contact><exclude body1="free" body2="two"/><pair geom1="ghost" geom2="floor"/></contact></mujoco>"""


def over(geom, assets=""):
    ball = '<body name="ball"><freejoint name="at"/><geom size="0.01"/></body>'
    return f"<mujoco><asset>{assets}</asset><worldbody>{geom}{ball}</worldbody></mujoco>"


def check(model):
    robot = ncpoly.Robot.from_mujoco(model)
    for each in check_kinematics, check_pairs, check_distances:
        each(model, robot)
    return robot


@pytest.mark.filterwarnings("ignore::ncpoly.InputWarning")
@pytest.mark.parametrize("name", GYMNASIUM)
def test_gymnasiums_models(name):
    if not (spec := find_spec("gymnasium")):
        pytest.skip("gymnasium is not installed")
    model = mujoco.MjModel.from_xml_path(str(Path(spec.origin).parent / f"envs/mujoco/assets/{name}.xml"))
    assert len(check(model).joint_names) == model.nv


def test_every_kind_of_joint_geom_and_filter():
    model = mujoco.MjModel.from_xml_string(EVERY_KIND)
    robot = pickle.loads(pickle.dumps(check(model)))
    assert robot.joint_names[5:11] == ["root_yaw", "hip_roll", "hip_pitch", "hip_yaw", "knee", "joint3"]
    assert robot.joint_limits[9] == approx([-np.pi / 2, np.pi / 2])
    data = random_data(model, 3)
    assert robot.locking({"hip_roll": 0}).link_poses(data)["free"][:3, 3] == approx(data.qpos[:3])
    data.mocap_pos += 1
    with pytest.warns(ncpoly.InputWarning, match="mocap"):
        robot.collides(data, self_collision=True)


def test_a_mesh_is_its_triangles_and_not_their_hull(tmp_path):
    tote([0.2, 0.15, 0.1], 0.01).export(tmp_path / "bin.stl")
    file = write(tmp_path / "a cell.xml", over('<geom type="mesh" mesh="bin"/>', '<mesh file="bin.stl"/>'))
    gap = ncpoly.Robot.from_mujoco(file).self_clearance([0.05, 0, 0, 0, 0, 0])
    assert (gap.distance, {gap.link, gap.obstacle}) == (approx(0.09), {"world", "ball"})


def test_a_height_field_is_solid_and_the_right_way_round():
    field = '<hfield name="h" nrow="2" ncol="3" size="2 1 1 0.5" elevation="0 0 1 0 0 0"/>'
    model = mujoco.MjModel.from_xml_string(over('<geom type="hfield" hfield="h"/>', field))
    data = random_data(model, 0)
    robot = ncpoly.Robot.from_mujoco(model)
    terrain = robot.to_scene([0, 0, 9, 0, 0, 0])
    for x, y in np.random.default_rng(0).uniform(-1, 1, (30, 2)) * [2, 1]:
        theirs = mujoco.mj_rayHfield(model, data, 0, np.array([x, y, 2]), np.array([0, 0, -1.0]))
        assert terrain.cast([x, y, 2], [0, 0, -1]).distance == approx(theirs)
    assert robot.collides([[0, 0, -0.25, 0, 0, 0], [0, 0, -0.6, 0, 0, 0]], self_collision=True).tolist() == [1, 0]


@pytest.mark.parametrize(
    ("model", "cause"),
    [
        ("absent.xml", "No such file"),
        ("<mujoco><worldbody><geom/></worldbody></mujoco>", "size"),
        ("<mujoco><worldbody/></mujoco>", "no geom"),
        (3, "MjModel"),
    ],
)
def test_mistakes_name_their_cause(model, cause):
    with pytest.raises(ncpoly.Error, match=cause):
        ncpoly.Robot.from_mujoco(model)


def test_the_data_of_another_model_is_refused():
    data = mujoco.MjData(mujoco.MjModel.from_xml_string(EVERY_KIND))
    with pytest.raises(ncpoly.InputError, match="MjData"):
        ncpoly.Robot.from_mujoco(over('<geom size="1"/>')).link_poses(data)
