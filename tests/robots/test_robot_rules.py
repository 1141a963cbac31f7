"""Which links are compared, how q is read, and what warns."""

import pickle

import numpy as np
import pytest
import trimesh
from numpy.testing import assert_allclose, assert_array_equal
from pytest import approx
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly import Robot, Scene, Sphere
from tests.collision.peers import at, robot_file
from tests.io.meshes.samples import FILES
from tests.urdf_text import joint, link, mesh, robot, shape, write

pytestmark = pytest.mark.filterwarnings("error::ncpoly.InputWarning")
FOLDED, BALL = [0, np.pi, 0], shape()
DEFAULT_OFF = '<disable_default_collisions link="hand"/>'
ON, OFF = (f'<{word}_collisions link1=" hand" link2="torso"/>' for word in ("enable", "disable"))


@pytest.fixture
def make(tmp_path):
    def make(*parts, srdf=None, **options):
        return Robot.from_urdf(
            write(tmp_path / "r.urdf", robot(*parts)), srdf=srdf and write(tmp_path / "r.srdf", srdf), **options
        )

    return make


def arm(reach=1.0):
    """Two balls with a shapeless arm between. Folded, they coincide."""
    half = f'xyz="{reach / 2} 0 0"'
    links = link("torso", BALL), link("upper"), link("fore"), link("hand", BALL)
    return *links, joint("torso", "upper"), joint("upper", "fore", half), joint("fore", "hand", half)


@pytest.mark.parametrize(("reach", "compared"), [(1, True), (0.201, True), (0.2, False), (0.1, False)])
def test_links_across_shapeless_ones_are_skipped_only_if_they_touch(make, reach, compared):
    assert make(*arm(reach)).self_clearance(FOLDED).colliding == compared


def test_the_neutral_position_is_within_the_limits(make):
    slide = joint("torso", "rod", kind="prismatic", more='<limit lower="0.5" upper="1"/>')
    made = make(link("torso", BALL), link("rod"), link("hand", BALL), slide, joint("rod", "hand", kind="fixed"))
    assert made.self_clearance([0.5]).distance == approx(0.3)


@pytest.mark.parametrize(
    ("rules", "compared"),
    [(DEFAULT_OFF, False), (DEFAULT_OFF + ON, True), (ON + DEFAULT_OFF, True), (OFF + ON, False), (ON + OFF, False)],
)
def test_srdf_precedence(make, rules, compared):
    made = pickle.loads(pickle.dumps(make(*arm(), srdf=robot(rules))))
    assert made.self_clearance(FOLDED).colliding == compared
    assert not made.self_clearance(FOLDED, ignore=[("torso", "hand")]).colliding


def test_an_enabled_pair_is_compared_though_adjacent(make):
    parts = link("torso", BALL), link("hand", BALL), joint("torso", "hand", 'xyz="1 0 0"')
    assert make(*parts).self_clearance([0]).distance == np.inf
    assert make(*parts, srdf=robot(ON)).self_clearance([0]).distance == approx(0.8)


def test_a_stored_robot_gets_its_pairs_chosen_anew(make):
    description = {key: value for key, value in make(*arm())._description._asdict().items() if key != "enabled"}
    stored = Robot.__new__(Robot)
    stored.__setstate__({"_description": description, "_own_pairs": np.empty((1, 0, 2), np.int64)})
    assert stored.self_clearance(FOLDED).colliding
    assert ncpoly._unpickle(1, "Robot", {"description": description}).self_clearance(FOLDED).colliding


@pytest.mark.parametrize(
    ("srdf", "cause"),
    [
        (robot(OFF, attributes='name="crane"'), "for the robot crane"),
        (robot('<enable_collisions link1="hand" link2="hook"/>'), "lacks: hook"),
        (robot('<disable_collisions link1="hand"/>'), "lacks link1 or link2"),
        (robot(*arm()), "as a URDF does"),
    ],
)
def test_a_suspect_srdf_warns(make, srdf, cause):
    with pytest.warns(ncpoly.InputWarning, match=cause):
        make(*arm(), srdf=srdf)


def test_an_srdf_that_needs_xacro_is_refused(make):
    with pytest.raises(ncpoly.FileError, match="xacro"):
        make(*arm(), srdf=robot(DEFAULT_OFF, "<xacro:exceptions/>"))


def test_an_srdf_in_the_place_of_package_dirs_warns():
    urdf, srdf = robot_file("panda"), robot_file("panda_description/srdf/panda.srdf")
    Robot.from_urdf(urdf, srdf=srdf)
    with pytest.warns(ncpoly.InputWarning, match=r"panda\.srdf is in package_dirs"):
        Robot.from_urdf(urdf, srdf)


def test_meshes_that_viewers_place_otherwise_warn(make, tmp_path):
    trimesh.creation.box().export(tmp_path / "part.glb")
    write(tmp_path / "part.3mf", FILES["l.3mf"])
    with pytest.warns(ncpoly.InputWarning, match=r"RViz.*tool \(part.glb\)"):
        make(link("tool", mesh("part.glb")))
    with pytest.warns(ncpoly.InputWarning, match=r"unit of 0.001 m.*tool \(part.3mf\)"):
        make(link("tool", mesh("part.3mf")))
    make(link("tool", mesh("part.3mf", more='scale="0.001 -0.001 0.001"')))


def test_named_positions_are_read_by_name_in_every_call(make):
    pandas, pyarrow, made, scene = pytest.importorskip("pandas"), pytest.importorskip("pyarrow"), make(*arm()), Scene()
    scene.add("ball", Sphere(0.4), at(0, 1))
    q = np.random.default_rng(0).uniform(-3, 3, (20, 3))
    frame = pandas.DataFrame(q, columns=made.joint_names).assign(note="x")[["hand", "note", "upper", "fore"]]
    calls = (
        lambda q: made.link_poses(q)["hand"],
        lambda q: made.clearance(q, scene).gradient,
        lambda q: made.self_clearance(q).distance,
        lambda q: made.collides(q, scene),
    )
    rows, numbered = [row for _, row in frame.iterrows()], pandas.DataFrame(q)
    tables = frame, rows, frame.to_dict("list"), frame.to_records(), pyarrow.table(frame)
    for table in *tables, numbered, numbered.rename(columns=str):
        for call in *calls, lambda q: made.first_contact(q, scene).time:
            assert_array_equal(call(table), call(q))
    for call in calls:
        assert_array_equal(call(frame.iloc[3]), call(q[3]))
    with pytest.raises(ncpoly.InputError, match="lacks the joints fore;"):
        made.link_poses(frame.rename(columns={"fore": "elbow"}))
    with pytest.raises(ncpoly.InputError, match="hand more than once"):
        made.link_poses(frame.rename(columns={"note": "hand"}))


def test_rotations_printed_to_four_decimals_are_taken():
    poses = np.tile(np.eye(4), (20_000, 1, 1))
    poses[:, :3, :3] = Rotation.random(len(poses), random_state=0).as_matrix()
    rod, ball = ncpoly.Capsule(0.1, 2), Sphere(0.1)
    exact, printed = (ncpoly.clearance(rod, ball, each, at(3)).distance for each in (poses, poses.round(4)))
    assert_allclose(printed, exact, atol=2e-4)
    for factors, fault in ([1.0002, 1, 1, 1], "scale"), ([-1, 1, 1, 1], "mirror"):
        with pytest.raises(ncpoly.InputError, match=fault):
            ncpoly.clearance(rod, ball, np.diag(factors))
