"""COLLADA's accessors, transforms and controllers, against values worked out from the specification."""

import numpy as np
import pytest
import trimesh
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly.io.meshes.readers import declared_unit
from tests.io.meshes import samples as mesh_samples
from tests.io.meshes.samples import TRIANGLE, corners_of, dae, words

save = mesh_samples.save
FACE, USE = "<triangles>@<p>0 1 2</p></triangles>", '<instance_geometry url="#g"/>'
AXES = np.eye(3)
XYZ, BLANK = '<param name="X"/><param name="Y"/><param name="Z"/>', '<param type="float"/>'


def moved(save, transforms):
    return corners_of(save("a.dae", dae(FACE, f"<node>{transforms}{USE}</node>", corners=AXES)))[0]


def source(name, values, kind="float", param='<param name="A"/>'):
    return (
        f'<source id="{name}"><{kind}_array id="{name}-a">{words(values)}</{kind}_array>'
        f'<technique_common><accessor source="#{name}-a">{param}</accessor></technique_common></source>'
    )


def morph(method):
    target = source("far", np.add(TRIANGLE, [0, 0, 8]), param=XYZ)
    target += '<vertices><input semantic="POSITION" source="#far"/></vertices>'
    return (
        f'<library_geometries><geometry id="t"><mesh>{target}</mesh></geometry></library_geometries>'
        f'<library_controllers><controller id="m"><morph source="#g" method="{method}">'
        f"{source('targets', ['t'], 'IDREF')}{source('shares', [0.25])}<targets>"
        '<input semantic="MORPH_TARGET" source="#targets"/><input semantic="MORPH_WEIGHT" source="#shares"/>'
        "</targets></morph></controller></library_controllers>"
    )


def skin(base):
    """The corners follow the hip; the knee; and half the knee, half the bind shape."""
    shift, joint = trimesh.transformations.translation_matrix, '<input semantic="JOINT" source="#names" offset="0"/>'
    inverses = source("inverses", [np.eye(4), shift([-2, 0, 0])], param='<param name="T" type="float4x4"/>')
    return (
        f'<library_controllers><controller id="c"><skin source="#{base}">'
        f"<bind_shape_matrix>{words(shift([2, 0, 0]))}</bind_shape_matrix>"
        f"{source('names', ['hip', 'knee'], 'Name')}{inverses}{source('weights', [1, 0.5])}"
        f'<joints>{joint}<input semantic="INV_BIND_MATRIX" source="#inverses"/></joints>'
        f'<vertex_weights>{joint}<input semantic="WEIGHT" source="#weights" offset="1"/>'
        "<vcount>1 1 2</vcount><v>0 0 1 0 1 1 -1 1</v></vertex_weights></skin></controller></library_controllers>"
    )


SKELETONS = (
    '<node sid="hip"><translate>99 0 0</translate></node>'
    '<node id="top" sid="hip"><translate>0 0 4</translate>'
    '<node sid="knee"><translate>2 0 0</translate><rotate>0 0 1 90</rotate></node></node>'
    '<node><translate>50 0 0</translate><instance_controller url="#c"><skeleton>#top</skeleton>'
    "</instance_controller></node>"
)


@pytest.mark.parametrize(
    ("transforms", "expected"),
    [
        ("<lookat>10 0 0 0 0 0 0 0 1</lookat>", [[10, 1, 0], [10, 0, 1], [11, 0, 0]]),
        ("<lookat>0 0 0 0 5 0 0 3 3</lookat>", [[1, 0, 0], [0, 0, 1], [0, -1, 0]]),
        ("<skew>45 0 1 0 1 0 0</skew>", [[1, 0, 0], [1, 1, 0], [0, 0, 1]]),
        ("<skew>-45 2 2 0 3 0 0</skew>", [[1, 0, 0], [-1, 1, 0], [0, 0, 1]]),
        ("<rotate>0 0 7 90</rotate><translate>1 0 0</translate>", [[0, 2, 0], [-1, 1, 0], [0, 1, 1]]),
        ("<rotate>0 0 0 0</rotate><scale>2 3 4</scale>", np.diag([2, 3, 4])),
        ("<matrix>2 0 0 4 0 2 0 0 0 0 2 0 0 0 0 2</matrix>", [[3, 0, 0], [2, 1, 0], [2, 0, 1]]),
    ],
)
def test_transforms(save, transforms, expected):
    assert np.allclose(moved(save, transforms), expected, rtol=0, atol=1e-14)


@pytest.mark.parametrize("seed", range(10))
def test_chains_of_transforms_keep_double_precision(save, seed):
    rng, text, expected = np.random.default_rng(seed), "", AXES
    for _ in range(3):
        axis, angle, shift = rng.normal(size=3), rng.uniform(-720, 720), rng.normal(size=3) * 1e6
        text = f"<translate>{words(shift)}</translate><rotate>{words([*axis, angle])}</rotate>{text}"
        expected = Rotation.from_rotvec(axis / np.linalg.norm(axis) * angle, degrees=True).apply(expected) + shift
    assert np.allclose(moved(save, text), expected, rtol=0, atol=1e-7)


@pytest.mark.parametrize(
    ("accessor", "values"),
    [
        (f'<accessor count="3" stride="4">{BLANK}{XYZ}</accessor>', np.insert(TRIANGLE, 0, 9, axis=1)),
        (f'<accessor stride="4">{XYZ.replace("/>", "/>" + BLANK, 1)}</accessor>', np.insert(TRIANGLE, 1, 9, axis=1)),
        (f'<accessor count="3" offset="2" stride="5">{XYZ}</accessor>', np.insert(TRIANGLE, [0, 0], 9, axis=1)),
        ('<accessor count="3" stride="3"><param name="P" type="float3"/></accessor>', TRIANGLE),
        (f'<accessor source="#other-a" count="3" stride="3">{XYZ}</accessor>', []),
    ],
)
def test_accessors_pick_the_named_values(save, accessor, values):
    data = dae(FACE, corners=values, accessor=accessor, more=f"<extra>{source('other', TRIANGLE)}</extra>")
    assert np.array_equal(corners_of(save("a.dae", data)), [TRIANGLE])


def test_inputs_take_turns_and_lines_leave_no_vertices(save):
    inputs = '<input semantic="NORMAL" offset="0"/><input semantic="VERTEX" source="#v" offset="2"/>'
    primitives = f"<lines>@<p>0 3</p></lines><triangles>{inputs}<p>7 7 0 7 7 1 7 7 2</p></triangles>"
    part = ncpoly.load(save("a.dae", dae(primitives, corners=[*TRIANGLE, [9, 9, 9]])))
    assert np.array_equal(part.vertices, TRIANGLE) and part.faces.tolist() == [[0, 1, 2]]


@pytest.mark.parametrize(("method", "size"), [("NORMALIZED", 1), ("RELATIVE", 1.25)])
def test_morphs(save, method, size):
    nodes = '<node><translate>0 0 1</translate><instance_controller url="#m"/></node>'
    data = dae(FACE, nodes, corners=TRIANGLE, more=morph(method))
    assert np.allclose(corners_of(save("a.dae", data)), size * TRIANGLE + [0, 0, 3])


@pytest.mark.parametrize(("base", "lift"), [("g", 0), ("m", 2)])
def test_a_skin_follows_its_own_skeleton(save, base, lift):
    data = dae(FACE, SKELETONS, corners=TRIANGLE, more=morph("NORMALIZED") + skin(base))
    assert np.allclose(corners_of(save("a.dae", data)) - [0, 0, lift], [[2, 0, 4], [2, 1, 4], [1.5, 0.5, 2]])


def test_unit_and_up_axis(save):
    plain = save("plain.dae", dae())
    assert declared_unit(plain) == 1
    path = save("a.dae", dae(more='<asset><unit meter="0,0254"/><up_axis> Z_UP </up_axis></asset>'))
    assert declared_unit(path) == 0.0254
    assert np.array_equal(corners_of(path), corners_of(plain))
    with pytest.warns(ncpoly.InputWarning, match="another <unit>"):
        moved(save, '<asset><unit meter="0.001"/></asset>')
    with pytest.warns(ncpoly.InputWarning, match="another <up_axis>"):
        moved(save, "<asset><up_axis> Z_UP </up_axis></asset>")


@pytest.mark.parametrize("encoding", ["cp1252", "utf-16", "utf-8-sig"])
def test_the_declared_encoding_may_be_wrong(save, encoding):
    text = '\n<?xml version="1.0" encoding="utf-8"?>' + dae(FACE, corners=TRIANGLE).decode()
    text = text.replace('id="g"', 'id="é"').replace('"#g"', '"#é"')
    assert np.array_equal(corners_of(save("a.dae", text.encode(encoding))), [TRIANGLE])


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (dae(nodes=f"<node><lookat>0 0 1 0 0 0 0 0 1</lookat>{USE}</node>"), "along its up"),
        (dae(nodes=f"<node><skew>90 0 1 0 1 0 0</skew>{USE}</node>"), "onto or past"),
        (dae(nodes=f"<node><matrix>1 0 0 0 0 1 0 0 0 0 1 0 5 0 0 1</matrix>{USE}</node>"), "transposed"),
        (dae(accessor=f'<accessor count="13" stride="3">{XYZ}</accessor>'), "promises 13"),
        (dae(accessor=f'<accessor stride="3">{BLANK * 2}<param name="Z"/></accessor>'), "3 named values"),
        (dae(FACE, SKELETONS.replace("knee", "elbow"), corners=TRIANGLE, more=skin("g")), "joint knee"),
        (dae("<lines/>").replace(b"mesh>", b"convex_mesh>"), "convex_mesh"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals(save, data, cause):
    with pytest.raises(ncpoly.FileError, match=cause):
        ncpoly.load(save("a.dae", data))
