"""Units, wrapped angles and extensions of URDF, none of which may hide a collision in silence."""

import os
import warnings

import numpy as np
import pytest
import trimesh

import ncpoly
from tests.cli.commands import report, saved
from tests.support import shared
from tests.urdf_text import joint, link, mesh, robot, shape, write

pytestmark = pytest.mark.filterwarnings("error::ncpoly.InputWarning")
BAR = shape('<box size="1 .02 .02"/>', 'xyz=".5 0 0"')
XACRO = 'name="r" xmlns:xacro="http://www.ros.org/wiki/xacro"'
POST = trimesh.creation.box(bounds=[[0.6, 0.5, -0.25], [0.7, 0.6, 0.25]])  # The bar meets it at 40°.


def boom(*shapes, kind="continuous"):
    more = '<axis xyz="0 0 1"/><limit lower="-1.5" upper="1.5"/>'
    return robot(link("foot"), link("bar", *shapes or [BAR]), joint("foot", "bar", kind=kind, more=more))


def scene_of(body, at=(0, 0, 0)):
    scene = ncpoly.Scene()
    scene.add("post", body, trimesh.transformations.translation_matrix(at))
    return scene


@pytest.mark.parametrize("q", [[40.0], np.array([40.0]), [[0], [40]], {"bar": -40}])
def test_degrees_warn(q):
    arm = ncpoly.Robot.from_urdf(boom(kind="revolute"))
    assert arm.collides([np.radians(40)], scene_of(POST)) and not arm.collides([1.7], scene_of(POST))
    with pytest.warns(ncpoly.InputWarning, match="bar is far outside .* not degrees"):
        arm.collides(q, scene_of(POST))


def test_millimetres_warn_once_for_each_obstacle():
    arm, scene = ncpoly.Robot.from_urdf(boom()), scene_of(ncpoly.Box([40, 40, 0.1]), (0, 0, -1))
    assert not arm.collides([50.0], scene)
    scene.add("large", POST.copy().apply_scale(1000))
    with pytest.warns(ncpoly.InputWarning, match="'large' .* millimetres"):
        arm.collides([0.0], scene)
    scene.add("right", POST)
    assert arm.collides([np.radians(40)], scene)


def test_a_wrapped_joint_warns_and_a_whole_turn_does_not():
    arm, scene = ncpoly.Robot.from_urdf(boom()), scene_of(ncpoly.Sphere(0.02), (-0.9, 0, 0))
    path = np.array([[2.9], [3.0], [-3.0]])
    with pytest.warns(ncpoly.InputWarning, match="nearly a turn"):
        assert not arm.first_contact(path, scene).hit
    with pytest.warns(ncpoly.InputWarning, match="nearly a turn"):
        arm.collides_between(path[1], path[2], scene)
    assert arm.first_contact(np.unwrap(path, axis=0), scene).hit and arm.collides_between([0], [2 * np.pi], scene)


def named(geometry):
    return shape(geometry).replace("<collision>", '<collision name="c">')


def test_a_cylinder_marked_as_a_capsule_has_caps():
    cylinder, scene = named('<cylinder radius=".1" length="1"/>'), scene_of(ncpoly.Sphere(0.1), (0, 0, 0.75))
    arm = ncpoly.Robot.from_urdf(boom(cylinder, '<collision_checking><capsule name="c"/></collision_checking>'))
    assert arm.clearance([0], scene).distance == pytest.approx(0.05)
    with pytest.warns(ncpoly.InputWarning, match="names no collision"):
        arm = ncpoly.Robot.from_urdf(boom(cylinder, '<collision_checking><capsule name="d"/></collision_checking>'))
    assert arm.clearance([0], scene).distance == pytest.approx(0.15)


def test_a_mesh_marked_as_convex_is_its_hull(tmp_path):
    trimesh.creation.annulus(0.5, 1, 0.2).export(ring := tmp_path / "ring.stl")
    plain, scene = named(f'<mesh filename="{ring}"/>'), scene_of(ncpoly.Sphere(0.1))
    texts = (
        boom(plain),
        boom(plain, '<collision_checking><convex name="c"/></collision_checking>'),
        boom(shape(f'<mesh filename="{ring}"><drake:declare_convex/></mesh>')),
    )
    assert [ncpoly.Robot.from_urdf(text).collides([0], scene) for text in texts] == [False, True, True]


def test_drakes_filter_groups_leave_pairs_out():
    def group(name, inside, more=""):
        return f'<drake:collision_filter_group name="{name}" {more}>{inside}</drake:collision_filter_group>'

    def pairs(*groups):
        links = [link(name, shape()) for name in "abcd"]
        text = robot(*links, *(joint(*ends, 'xyz="1 0 0"') for ends in ("ab", "bc", "cd")), *groups)
        return {"".join(sorted(pair)) for pair in ncpoly.Robot.from_urdf(text).link_pairs}

    a, c, d = (f'<drake:member link="{name}"/>' for name in "acd")
    against = '<drake:ignored_collision_filter_group name="one"/>'
    assert pairs() == pairs(group("one", a + c + against, 'ignore="true"')) == {"ac", "ad", "bd"}
    assert pairs(group("one", a + c + against)) == {"ad", "bd"}
    nested = group("two", c + '<drake:member_group name="tip"/>' + against)
    assert pairs(group("one", a), nested, group("tip", d)) == {"bd"}
    with pytest.warns(ncpoly.InputWarning, match="one is not defined"):
        assert pairs(group("two", c + against)) == {"ac", "ad", "bd"}


@pytest.mark.parametrize(
    ("text", "told"),
    [
        (boom(BAR, shape(role="Collision")), "<Collision> is not read"),
        (boom(BAR, shape(role="self_collision_checking")), "is not read"),
        (robot(link("a", BAR), shape()), "<collision> is not read"),
        (robot(link("a", BAR), f'<gazebo reference="a">{shape()}</gazebo>'), "<gazebo> is not read"),
        (robot(link("a", BAR), '<drake:joint name="j" type="ball"/>'), "drake:joint"),
        (
            robot(f'<xacro:macro name="guard">{BAR}</xacro:macro>', link("a", BAR, "<guard/>"), attributes=XACRO),
            "xacro:guard",
        ),
    ],
)
def test_what_is_not_read_warns(text, told):
    with pytest.warns(ncpoly.InputWarning, match=told):
        ncpoly.Robot.from_urdf(text)


def test_what_an_srdf_says_and_is_not_read_warns():
    moving = robot('<virtual_joint name="floor" type="planar" parent_frame="odom" child_link="foot"/>')
    with pytest.warns(ncpoly.InputWarning, match='base="planar"'):
        ncpoly.Robot.from_urdf(boom(), srdf=moving)
    assert len(ncpoly.Robot.from_urdf(boom(), srdf=moving, base="planar").joint_names) == 4
    with pytest.warns(ncpoly.InputWarning, match="<enable_collision> is not read"):
        ncpoly.Robot.from_urdf(boom(), srdf=robot('<enable_collision link1="foot" link2="bar"/>'))


def test_a_links_mesh_in_millimetres_warns(tmp_path):
    POST.copy().apply_scale(1000).export(file := tmp_path / "post.stl")
    with pytest.warns(ncpoly.InputWarning, match="millimetres"):
        ncpoly.Robot.from_urdf(boom(mesh(file)))
    ncpoly.Robot.from_urdf(boom(mesh(file, more='scale=".001 .001 .001"')))
    pytest.importorskip("cascadio")
    with pytest.warns(ncpoly.InputWarning, match="STEP mesh declares a unit of 0.0254"):
        ncpoly.Robot.from_urdf(boom(mesh(shared("data/assemblies/box_sides.STEP"))))


def test_one_number_stands_for_a_column():
    arm = ncpoly.Robot.from_urdf('<?xml version="1.0" encoding="UTF-16"?>' + boom(), base="planar")
    poses = arm.link_poses({"base_x": [0, 1, 2], "base_y": 5, "base_yaw": 0, "bar": 0})
    assert poses["bar"][:, :2, 3].tolist() == [[0, 5], [1, 5], [2, 5]]


def test_nothing_hits_an_empty_cloud():
    arm, nothing = ncpoly.Robot.from_urdf(boom()), ncpoly.Cloud(np.zeros((0, 3)), 0.1)
    scene = scene_of(nothing)
    assert arm.clearance([0], scene).distance == scene.signed_distance([0, 0, 0]) == np.inf
    scene.add("ball", ncpoly.Sphere(0.1), trimesh.transformations.translation_matrix([2, 0, 0]))
    scene.move("post", np.eye(4))
    assert arm.clearance([0], scene).distance == pytest.approx(0.9) and list(scene) == ["post", "ball"]
    scene.remove("post")
    scene.add("post", ncpoly.Cloud([[0.5, 0, 0]], 0.1))
    assert arm.collides([0], scene)


@pytest.mark.skipif(os.name != "posix" or os.uname().sysname != "Linux", reason="names must be valid text")
def test_names_that_are_formulas_or_no_text(tmp_path):
    post = write(tmp_path / os.fsdecode(b"geh\xe4use.stl"), POST.export(file_type="stl"))
    urdf = write(tmp_path / "r.urdf", boom().replace('joint name="bar"', 'joint name="=1+1"'))
    with warnings.catch_warnings(action="ignore"):
        flags = "-o", tmp_path / "out.csv", "--plot", tmp_path / "a.png"
        summary = report("trajectory", urdf, saved(tmp_path / "p.csv", "=1+1\n2\n3\n"), post, *flags)
    assert summary["obstacle"].endswith("geh\\xe4use.stl")
    assert (tmp_path / "out.csv").read_text().startswith("time,distance,'=1+1,")


def test_degrees_in_a_pose_and_a_needless_scale_warn(tmp_path):
    with pytest.warns(ncpoly.InputWarning, match="looks like degrees"):
        ncpoly.Robot.from_urdf(boom(shape(origin='rpy="0 90 0"')))
    POST.export(post := tmp_path / "post.stl")
    files = write(tmp_path / "r.urdf", boom()), saved(tmp_path / "p.csv", "bar\n0\n0.1\n"), post
    flags = "--pose", "0,0,1,0,0,90", "--scale", 0.001
    over_a_turn, too_small = report("trajectory", *files, *flags)["warnings"]
    assert "not degrees" in over_a_turn and "metres already" in too_small
