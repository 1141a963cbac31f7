"""Clash detection, against formulas, manifold3d's intersections and libigl's signed distances."""

import pickle
from functools import cache

import numpy as np
import pytest
import trimesh
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx

import ncpoly
from tests.collision.assemblies import FRAMES, known_pairs, placed, racks, scene_in
from tests.collision.cad import block, prism, random_pair, subdivided
from tests.collision.peers import at, random_poses
from tests.support import ROOT, blob, shared

known_pairs = cache(known_pairs)
CUBE = block([0] * 3, [10] * 3)
SQUARE = trimesh.Trimesh([[-1, -1, 0], [1, -1, 0], [1, 1, 0], [-1, 1, 0]], [[0, 1, 2], [0, 2, 3]])


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("name", known_pairs())
def test_known_pairs(name, frame):
    *meshes, interference, always = known_pairs()[name]
    for scene in scene_in(frame, *meshes), scene_in(frame, *meshes[::-1]):
        for tolerance in 1e-3, 0.02, 1e3:
            (clash,) = scene.clashes(tolerance)
            assert clash.interference == approx(interference, abs=tolerance / 10, rel=0.01)
            assert clash.kind == ("clash" if always or interference > tolerance else "contact")
            assert (clash.names, clash.watertight) == ((0, 1), True)


@pytest.mark.parametrize("frame", ["plain", "turned", "at map coordinates"])
@pytest.mark.parametrize("name", ["stacked", "fine and askew", "filling a bin"])
def test_a_flush_fit_is_no_clash_at_a_tolerance_of_zero(name, frame):
    assert [clash.kind for clash in scene_in(frame, *known_pairs()[name][:2]).clashes(0)] in ([], ["contact"])


@pytest.mark.parametrize(("share", "kind"), [(0.99, "contact"), (1, "contact"), (1.002, "clash")])
def test_a_close_call_is_decided(share, kind):
    tip = placed(trimesh.creation.cone(1, 3, sections=7), at(3, 4, 13 - 0.01 * share, (np.pi, 0, 0)))
    assert scene_in("turned", CUBE, tip).clashes(0.01)[0].kind == kind


def check_against_peers(a, b, tolerance):
    igl = pytest.importorskip("igl")

    def depths(points, mesh):
        squares = igl.point_mesh_squared_distance(points, np.array(mesh.vertices), np.array(mesh.faces))[0]
        return np.sqrt(squares) * (igl.winding_number(np.array(mesh.vertices), np.array(mesh.faces), points) > 0.5)

    found = scene_in("plain", a, b).clashes(tolerance)
    common = trimesh.boolean.intersection([a, b], check_volume=False)
    if not len(common.faces) or common.area < 1e-6:
        assert all(clash.kind == "contact" for clash in found)
        return
    points = np.r_[common.vertices, trimesh.sample.sample_surface(common, 5000, seed=0)[0]]
    sampled = np.maximum(depths(points, a), depths(points, b)).max()
    (clash,) = found
    assert clash.interference >= sampled - max(tolerance / 10, sampled / 100)
    assert clash.kind == "clash" or sampled <= 1.002 * tolerance
    if clash.interference > tolerance:
        assert max(depths(clash.point[None], mesh)[0] for mesh in (a, b)) == approx(clash.interference)
        assert min(ncpoly.Polyhedron(mesh, solid=False).distance(clash.point) for mesh in (a, b)) < 1e-9


@given(st.integers(0, 10**6))
def test_cad_pairs_agree_with_the_peers(seed):
    a, b, pose = random_pair(seed)
    check_against_peers(a, placed(b, pose), 0.01)


@given(st.integers(0, 10**6))
def test_bumpy_pairs_agree_with_the_peers(seed):
    a, b = (trimesh.Trimesh(*blob(seed + each, 2)) for each in range(2))
    check_against_peers(a, placed(b, random_poses(1, 0.5, 1.6, seed)[0]), 1e-3)


def test_kinds_come_in_order_and_a_cavity_is_free():
    room = block([-9] * 3, [9] * 3).difference(block([-4] * 3, [4] * 3))
    others = [block([-1] * 3, [1, 1, 3.5]), block([9, 0, 0], [12, 1, 1]), block([-12, 0, 0], [-8, 3, 3])]
    scene = scene_in("turned", room, *others, block([0, 7, 0], [5, 12, 5]))
    found = pickle.loads(pickle.dumps(scene.clashes(clearance=0.6)))
    assert [(clash.names[1], clash.kind) for clash in found] == [
        (4, "clash"),
        (3, "clash"),
        (2, "contact"),
        (1, "near"),
    ]
    assert [clash.interference + clash.distance for clash in found] == approx([2, 1, 0, 0.5], rel=0.01, abs=1e-9)
    assert len(scene.clashes()) == 3
    assert ncpoly.Scene().clashes() == []


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize("fineness", [0, 2])
@pytest.mark.parametrize(
    ("pose", "kind"),
    [
        (at(turn=(np.pi / 2, 0, 0)), "clash"),
        (at(0.3, 0.1, turn=(0.05, 0, 0)), "clash"),
        (at(), "clash"),
        (at(z=1, turn=(np.pi / 2, 0, 0)), "contact"),
        (at(2), "contact"),
        (at(0.2, 0.1), "contact"),
    ],
    ids=["crossed", "crossed at a slant", "duplicate", "standing on it", "side by side", "partly on it"],
)
def test_sheets_without_thickness(pose, kind, fineness, frame):
    sheet = subdivided(SQUARE, fineness)
    (clash,) = scene_in(frame, sheet, placed(sheet, pose)).clashes(0.5)
    assert (clash.kind, clash.watertight) == (kind, False)


@pytest.mark.parametrize("frame", FRAMES)
@pytest.mark.parametrize(("height", "interference"), [(10, 0), (9.5, 0.5), (3, 3.5)])
def test_a_part_with_a_hole_is_still_checked(height, interference, frame):
    fine = subdivided(CUBE, 2)
    holed = trimesh.Trimesh(fine.vertices, fine.faces[fine.triangles_center @ [1, 1, 1] > 3])
    (clash,) = scene_in(frame, holed, block([4, 4, height], [6, 6, height + 0.5])).clashes()
    assert clash.interference == approx(interference, rel=0.01, abs=1e-3)
    assert (clash.kind, clash.watertight) == ("clash" if interference else "contact", False)


def test_a_part_that_is_inside_out_or_a_soup_is_the_same_solid():
    corners = subdivided(CUBE, 1).triangles
    corners = np.where(np.arange(len(corners))[:, None, None] % 3, corners[:, ::-1], corners)
    soup = trimesh.Trimesh(corners.reshape(-1, 3), np.arange(3 * len(corners)).reshape(-1, 3), process=False)
    found = scene_in("turned", soup, block([2, 2, 9], [8, 8, 20]), block([10, 0, 0], [12, 9, 9]), CUBE).clashes(2)
    kinds = {clash.names: clash.kind for clash in found if 0 in clash.names}
    assert kinds == {(0, 1): "contact", (0, 2): "contact", (0, 3): "clash"}


def test_primitives_take_part_and_a_cloud_is_refused():
    scene = ncpoly.Scene()
    scene.add("floor", ncpoly.HalfSpace())
    scene.add("ball", ncpoly.Sphere(1), at(100, 0, 0.75))
    scene.add("rod", ncpoly.Capsule(0.5, 2), at(100, 0, 3.125))
    scene.add("box", ncpoly.Box([1, 1, 1]), at(90, 0, 0.5))
    assert [clash.interference for clash in scene.clashes()] == approx([0.25, 0.125, 0], rel=0.01)
    scene.add("scan", ncpoly.Cloud([[0, 0, 1]]))
    with pytest.raises(ncpoly.InputError, match="scan"):
        scene.clashes()


def test_a_rack_has_its_press_fits_on_any_number_of_threads():
    scene = scene_in("plain", *racks(16).values())
    found = scene.clashes(workers=1)
    assert [clash.names for clash in found if clash.kind == "clash"] == [(0, 1)]
    assert [clash.interference for clash in scene.clashes(workers=3)] == [clash.interference for clash in found]


def test_the_as1_assembly_only_touches():
    pytest.importorskip("cascadio")
    scene = ncpoly.load_scene(shared("data/assemblies/as1-oc-214.stp"))
    found = pickle.loads(pickle.dumps(scene)).clashes()
    assert (len(scene), len(found), {clash.kind for clash in found}) == (18, 32, {"contact"})
    assert scene["bolt_1"][0] is scene["bolt_1#6"][0]
    body, pose = scene["nut_1"]
    scene.move("nut_1", at(y=0.5) @ pose)
    assert scene.clashes()[0].interference == approx(0.5, rel=0.02)
    assert np.ptp(body.vertices, axis=0).max() == approx(20)


def test_the_pulley_has_its_planted_clash():
    found = ncpoly.load_scene(ROOT / "meshes/pulley.glb").clashes(clearance=0.5)
    failures = [
        (*clash.names, round(clash.interference + clash.distance, 1)) for clash in found if clash.kind != "contact"
    ]
    assert sorted(failures) == [("bracket", "pulley", 0.3), ("bracket#2", "pulley", 0.3), ("pulley", "screw#2", 1)]


@pytest.mark.parametrize("sides", [16, 64])
def test_t_junctions_in_float32_are_no_thin_walls(sides):
    bush = trimesh.creation.annulus(5, 8, 20, sides)
    bush = bush.subdivide(np.arange(0, len(bush.faces), 3))
    assert [clash.kind for clash in scene_in("float32", bush, prism(5, 30, sides)).clashes(0.1)] == ["contact"]


@pytest.mark.parametrize("frame", ["plain", "turned"])
@pytest.mark.parametrize("sides", [4, 64])
def test_an_open_pipe_butts_against_a_plate_at_a_tolerance_of_zero(sides, frame):
    pipe = prism(1, 10, sides)
    pipe.update_faces(np.abs(pipe.face_normals[:, 2]) < 0.5)
    assert [clash.kind for clash in scene_in(frame, pipe, block([-5, -5, 5], [5, 5, 6])).clashes(0)] == ["contact"]


@pytest.mark.parametrize("frame", ["plain", "turned", "at map coordinates"])
@pytest.mark.parametrize(
    "pose", [at(1, 2, 3, (np.pi / 2, 0, 0)), at(15), at()], ids=["crossed", "aligned", "duplicate"]
)
def test_foils_far_thinner_than_the_tolerance_clash(pose, frame):
    foil = block([-10, -10, 0], [10, 10, 1e-4])
    assert [clash.kind for clash in scene_in(frame, foil, placed(foil, pose)).clashes()] == ["clash"]
