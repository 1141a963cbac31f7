"""Files and trimesh scenes as named parts."""

import numpy as np
import pytest
import trimesh
from pytest import approx

import ncpoly
from meshes import make
from tests.collision.peers import at, moved
from tests.support import ROOT, shared
from tests.urdf_text import write

TETRAHEDRON = "v 0 0 0\nv 1 0 0\nv 0 1 0\nv 0 0 1\nf -4 -2 -3\nf -4 -3 -1\n{}f -4 -1 -2\nf -3 -2 -1\n"


def corners_of(scene):
    return np.concatenate([moved(body.vertices, pose)[body.faces] for body, pose in map(scene.__getitem__, scene)])


@pytest.mark.parametrize(
    "name", ["formats/nested.glb", "formats/blue_cube.dae", "formats/box.obj", "formats/multibody.stl",
             "meshes/CesiumMilkTruck.glb", "meshes/counterXP.3MF"]
)  # fmt: skip
def test_the_parts_are_the_triangles_that_load_merges(name):
    path = shared(f"data/{name}")
    whole = ncpoly.load(path, scale=2)
    size = np.abs(whole.vertices).max()
    assert corners_of(ncpoly.load_scene(path, scale=2)) == approx(whole.vertices[whole.faces], abs=1e-6 * size)


@pytest.mark.parametrize("suffix", ["glb", "3mf", "obj"])
def test_names_are_kept(suffix, tmp_path):
    parts = {"Wälzlager 1": make.letter_l(), "Nut": make.star_pyramid()}
    trimesh.Scene(parts).export(tmp_path / f"a.{suffix}")
    scene = ncpoly.load_scene(tmp_path / f"a.{suffix}")
    assert {name: len(scene[name][0].faces) for name in scene} == {
        name: len(mesh.faces) for name, mesh in parts.items()
    }


def test_a_collada_nodes_geometries_are_one_part(tmp_path):
    pytest.importorskip("collada")
    text = trimesh.exchange.dae.export_collada([make.letter_l(), make.star_pyramid()]).decode()
    assert len(ncpoly.load_scene(write(tmp_path / "two.dae", text))) == 2
    first, last = text.index("</node>"), text.rindex("<instance_geometry")
    merged = (text[:first] + text[last:]).replace('name="node0"', 'name="Housing"')
    assert list(ncpoly.load_scene(write(tmp_path / "one.dae", merged))) == ["Housing"]


@pytest.mark.parametrize(
    ("text", "faces"),
    [
        (
            "o Nut\n" + TETRAHEDRON.format("g red\n") + "o Nut # again\n" + TETRAHEDRON.format(""),
            {"Nut": 4, "Nut#2": 4},
        ),
        ("g A\n" + TETRAHEDRON.format("g B\n") + "g A\n" + TETRAHEDRON.format(""), {"A": 6, "B": 2}),
        (TETRAHEDRON.format("") + "o empty\no nut#2\r\n" + TETRAHEDRON.format("f 1 2 3 4\n"), {"a": 4, "nut#2": 6}),
    ],
)
def test_obj_objects_and_groups(text, faces, tmp_path):
    scene = ncpoly.load_scene(write(tmp_path / "a.obj", text))
    assert {name: len(scene[name][0].faces) for name in scene} == faces


@pytest.mark.parametrize("through_a_file", [False, True])
def test_instances_share_a_body_and_stretched_ones_are_right(through_a_file, tmp_path):
    stretches = np.array([[1, 1, 1, 1], [-1, 1, 1, 1], [1, -1, 1, 1], [2, 3, 0.5, 1], [1, 1, 1, 1]])
    poses = [at(10 * k, turn=(k, 1, 2)) @ np.diag(stretch) for k, stretch in enumerate(stretches)]
    source = trimesh.Scene()
    source.geometry["l"] = mesh = make.letter_l()
    for number, pose in enumerate(poses):
        source.graph.update(f"l{number}", matrix=pose, geometry="l")
    source.export(tmp_path / "a.glb")
    scene = ncpoly.load_scene(tmp_path / "a.glb") if through_a_file else ncpoly.Scene(source)
    bodies = [scene[f"l{number}"][0] for number in range(5)]
    assert (bodies[0] is bodies[4], bodies[1] is bodies[2], len(set(map(id, bodies)))) == (True, True, 3)
    for number, pose in enumerate(poses):
        assert moved(bodies[number].vertices, scene[f"l{number}"][1]) == approx(moved(mesh.vertices, pose))
        assert trimesh.Trimesh(bodies[number].vertices, bodies[number].faces).volume > 0
        assert scene.signed_distance(moved(np.array([1, 1, 1]), pose)) < 0


def test_a_rounded_rotation_does_not_move_a_mesh_at_map_coordinates():
    mesh, pose = make.letter_l().apply_translation([5e6, 0, 0]), at(turn=(0, 0, 1)).astype(np.float32).astype(float)
    source = trimesh.Scene()
    source.add_geometry(mesh, node_name="l", transform=pose)
    body, rigid = ncpoly.Scene(source)["l"]
    assert moved(body.vertices, rigid) == approx(moved(mesh.vertices, source.graph["l"][0]), abs=1e-5, rel=0)


def test_mistakes_name_their_cause():
    with pytest.raises(ncpoly.InputError, match="load_scene"):
        ncpoly.Scene("a.glb")
    with pytest.raises(KeyError, match="axel"):
        ncpoly.load_scene(ROOT / "meshes/pulley.glb")["axel"]
    with pytest.warns(ncpoly.InputWarning, match="no triangles"):
        assert len(ncpoly.Scene(trimesh.Scene([trimesh.PointCloud([[0, 0, 0]]), make.gear()]))) == 1
