"""Every ordinary file gives the clean file's mesh, and every damaged one an error that names it."""

import json
import struct

import numpy as np
import pytest
import shapely
import trimesh
from scipy.spatial.transform import Rotation

import ncpoly
from ncpoly.io.meshes.readers import read_mesh
from ncpoly.io.meshes.triangulate import triangulate
from tests.io.meshes import samples as mesh_samples
from tests.io.meshes.samples import FILES, TEXTS, TRIANGLE, corners_of, dae, gltf, lines, ply, threemf
from tests.support import CLOSED, OPEN, shared

save = mesh_samples.save
HABITS = {
    "mark": lambda text: text.encode("utf-8-sig"),
    "utf16": lambda text: text.encode("utf-16"),
    "utf16 unmarked": lambda text: text.encode("utf-16-be"),
    "windows": lambda text: text.replace("\n", "\r\n").encode() + b"\x1a",
    "old mac": lambda text: text.replace("\n", "\r").encode(),
    "tabs": lambda text: text.replace(" ", "\t").encode(),
    "spaced": lambda text: text.replace("\n", " \n\n  ").encode(),
    "commas": lambda text: text.replace(".", ",").encode(),
    "capitals": lambda text: text.upper().rstrip().encode(),
    "padded": lambda text: text.encode() + bytes(100),
}


def assert_is_the_l(path):
    mesh = trimesh.Trimesh(*read_mesh(path))
    assert mesh.is_volume
    assert (len(mesh.faces), mesh.area, mesh.volume) == pytest.approx((20, 56, 24))


@pytest.mark.parametrize("name", FILES)
def test_every_format(save, name):
    assert_is_the_l(save(name.upper(), FILES[name]))


@pytest.mark.parametrize("name", TEXTS)
def test_habits_of_saving_change_nothing(save, name):
    clean = corners_of(save(name, TEXTS[name]))
    for habit, rewrite in HABITS.items():
        assert np.array_equal(corners_of(save(name, rewrite(TEXTS[name].decode()))), clean), habit


def test_shared_cases():
    for path in shared("cases/read").iterdir():
        assert_is_the_l(path)
    for path in shared("cases/refuse").iterdir():
        with pytest.raises(ncpoly.FileError, match=f"{path.name}.*(cut short|LFS|out of range|not finite)"):
            ncpoly.load(path)


def test_shared_formats():
    for path in shared("data/formats").iterdir():
        if path.name.startswith(("empty", "point")):
            with pytest.raises(ncpoly.FileError, match="no faces"):
                ncpoly.load(path)
            continue
        mesh = trimesh.Trimesh(*read_mesh(path))
        if "box" in path.name or "cube" in path.name.lower():
            assert mesh.is_watertight and len(mesh.facets) == 6, path
        if path.name == "concave_polygon.obj":
            assert mesh.area == pytest.approx(0.245497, abs=1e-6)


@pytest.mark.parametrize("name", [f"meshes/{name}" for name in CLOSED + OPEN] + ["formats/nested.glb"])
def test_clean_files_give_what_trimesh_does(name):
    ours = corners_of(path := shared(f"data/{name}"))
    theirs = trimesh.load_scene(path, process=False).to_mesh().triangles
    assert np.allclose(np.sort(ours.reshape(-1, 3), axis=0), np.sort(theirs.reshape(-1, 3), axis=0), atol=1e-4)


def test_obj_keeps_its_order_and_counts_back_from_each_face(save):
    text = "mtllib gone.mtl\n" + "".join(
        f"usemtl m{z % 2}\n" + lines(np.add(TRIANGLE, [0, 0, z]), "v ") + "f -3/1/1 \\\n -2//1 -1 # a face\n"
        for z in range(4)
    )
    assert corners_of(save("a.obj", text.encode()))[:, :, 2].tolist() == [[z] * 3 for z in range(4)]


@pytest.mark.parametrize("name", [*TEXTS, "polylist.dae"])
def test_text_keeps_every_digit(save, name):
    corners = corners_of(save(name, FILES[name].replace(b"4.0", b"5400000.123456789")))
    assert corners.max() == 5400000.123456789


@pytest.mark.parametrize("seed", range(20))
def test_off_may_break_its_lines_anywhere(save, seed):
    rng, words = np.random.default_rng(seed), TEXTS["l.off"].decode().split()
    breaks = rng.choice([" ", "\n"], len(words), p=[seed / 19, 1 - seed / 19])
    assert_is_the_l(save("a.off", "".join(np.char.add(words, breaks)).encode()))


@pytest.mark.parametrize(
    "text",
    [
        "COFF 3 1 0\n0 0 0\n9 9 9 1\n1 0 0\n9 9 9 1\n0 1 0\n9 9 9 1\n3 0\n1 2 3 0 1 2\n",
        "NOFF\n3 1\n0 0 0 0 0 1 1 0 0 0 0 1 0 1 0 0 0 1\n3 0 1 2\n",
        "nOFF\n3\n3 1 3\n0 0 0\n1 0 0\n0 1 0\n3 0 1 2\n0 1\n1 2\n2 0\n",
        "OFF\n3 1 0\n0 0 0 3 0 1\n1 0 0 3 0 1\n0 1 0 3 0 1\n3 0 1 2 0.5 0.5 0.5\n",
    ],
)
def test_off_with_more_than_coordinates(save, text):
    assert np.array_equal(corners_of(save("a.off", text.encode())), [TRIANGLE])


@pytest.mark.parametrize(
    ("name", "data"),
    [
        ("a.obj", b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf -1 -2\nfo 1 2 3\n"),
        ("a.off", b"OFF\n3 2 0\n0 0 0\n1 0 0\n0 1 0\n1 2\n3 0 1 2\n"),
        ("a.ply", ply().split(b"header")[0].replace(b" 12", b" 3").replace(b" 8", b" 2")
         + b"header\n0 0 0\n1 0 0\n0 1 0\n9 3 0 1 2\n9 2 0 1\n"),
        ("a.dae", dae("<polylist>@<vcount>2 3</vcount><p>1 2 0 1 2</p></polylist>", corners=TRIANGLE)),
    ],
    ids=["obj", "off", "ply", "dae"],
)  # fmt: skip
def test_faces_that_are_lines_are_left_out_with_a_warning(save, name, data):
    with pytest.warns(ncpoly.InputWarning, match=f"{name}: left out 1 of 2 faces"):
        assert np.array_equal(corners_of(save(name, data)), [TRIANGLE])


def test_binary_ply_whose_body_starts_with_a_newline(save):
    head, body = ply("<").split(b"end_header\n")
    vertices, _ = read_mesh(save("a.ply", (head + b"end_header\n").replace(b"\n", b"\r") + b"\n" + body[1:]))
    assert vertices[0, 0] == struct.unpack("<f", b"\n" + body[1:4])[0]


def test_ply_strips(save):
    head = ply().split(b"element face")[0].replace(b" 12", b" 4")
    strips = b"element tristrips 1\nproperty list int int vertex_indices\nend_header\n"
    _, faces = read_mesh(save("a.ply", head + strips + b"0 0 0 1 0 0 0 1 0 1 1 0\n8 0 1 2 3 -1 3 2 0\n"))
    assert faces.tolist() == [[0, 1, 2], [2, 1, 3], [3, 2, 0]]


def test_geojson_positions_may_each_have_a_height(save):
    outer, hole = [[0, 0, 5], [4, 0], [4, 4, 5, 1], [0, 4], [0, 0]], [[1, 1], [1, 3], [3, 3], [3, 1], [1, 1]]
    parts = {"type": "GeometryCollection", "geometries": [{"type": "MultiPolygon", "coordinates": [[], [outer, hole]]}]}
    part = ncpoly.load(save("a.geojson", json.dumps({"type": "Feature", "geometry": parts}).encode()))
    assert part.signed_distance([[2, 2], [0.5, 2], [7, 2]]) == pytest.approx([1, -0.5, 3])


def test_binary_stl_with_padding_or_no_count(save):
    data = FILES["l.stl"]
    assert_is_the_l(save("a.stl", b"solid".ljust(80) + data[80:] + bytes(500)))
    assert_is_the_l(save("a.stl", data[:80] + bytes(4) + data[84:]))


@pytest.mark.parametrize("seed", range(60))
def test_concave_faces_are_covered_exactly_and_keep_every_edge(seed):
    rng = np.random.default_rng(seed)
    cells = shapely.union_all([shapely.box(x, y, x + 1, y + 1) for x, y in rng.integers(5, size=(16, 2))])
    polygon = shapely.Polygon(max(shapely.get_parts(cells), key=shapely.area).exterior)
    ring = np.roll(shapely.get_coordinates(polygon)[:-1], seed, axis=0)
    turn = Rotation.random(random_state=seed) if seed % 2 else Rotation.identity()
    _, faces = triangulate(turn.apply(np.c_[ring, 0 * ring[:, 0]]), np.arange(len(ring)), np.array([len(ring)]))
    assert shapely.area(shapely.polygons(ring[faces])).sum() == pytest.approx(polygon.area)
    edges = set(map(tuple, trimesh.geometry.faces_to_edges(faces).tolist()))
    assert edges - {edge[::-1] for edge in edges} == {(i, (i + 1) % len(ring)) for i in range(len(ring))}


@pytest.mark.parametrize("start", range(4))
def test_concave_quads(start):
    dart = np.roll([[0, 0, 0], [2, 1, 0], [0, 2, 0], [1, 1, 0]], start, axis=0)
    assert trimesh.Trimesh(*triangulate(dart, np.arange(4), np.array([4]))).area == pytest.approx(1)


def test_strips_fans_and_holes(save):
    square = np.array([[0, 0, 0], [3, 0, 0], [3, 3, 0], [0, 3, 0]], "<f4")
    both = np.r_[square, square / 3 + [1, 1, 0]]
    for name, data, area in [
        ("a.dae", dae("<tristrips>@<p>0 1 3 2</p></tristrips>", corners=both), 9),
        ("a.dae", dae("<trifans>@<p>0 1 2 3</p></trifans>", corners=both), 9),
        ("a.dae", dae("<polygons>@<ph><p>0 1 2 3</p><h>4 5 6 7</h></ph></polygons>", corners=both), 8),
        ("a.gltf", gltf(square, meshes=[{"primitives": [{"mode": 6, "attributes": {"POSITION": 0}}]}]), 9),
    ]:
        mesh = trimesh.Trimesh(*read_mesh(save(name, data)))
        assert mesh.area == pytest.approx(area) and np.allclose(mesh.face_normals, [0, 0, 1])


def test_instances_are_placed_and_mirrored(save):
    use, component = '<instance_geometry url="#g"/>', '<component objectid="0" transform="-1 0 0 0 1 0 0 0 1 0 0 0"/>'
    files = {
        "a.gltf": gltf(
            nodes=[
                {"mesh": 0, "children": [1]},
                {"translation": [0, 0, 5], "children": [2]},
                {"mesh": 0, "scale": [-1, 1, 1]},
            ]
        ),
        "a.3mf": threemf(
            f'<object id="1"><components>{component}</components></object>',
            '<item objectid="0"/><item objectid="1" transform="1 0 0 0 1 0 0 0 1 0 0 5"/>',
        ),
        "a.dae": dae(
            "<triangles>@<p>0 1 2</p></triangles>",
            f'<node>{use}</node><node><translate>0 0 5</translate><instance_node url="#n"/></node>',
            f'<node id="n"><scale>-1 1 1</scale>{use}</node>',
            TRIANGLE,
        ),
    }
    for name, data in files.items():
        assert np.array_equal(corners_of(save(name, data)), [TRIANGLE, [[0, 1, 5], [-1, 0, 5], [0, 0, 5]]]), name


def test_gltf_reads_a_buffer_beside_it_and_no_image(save):
    save("a b.bin", TRIANGLE.tobytes())
    data = gltf(buffers=[{"uri": "a%20b.bin"}], images=[{"uri": "gone.png"}], nodes=[{"mesh": 0.0}])
    assert np.array_equal(corners_of(save("a.gltf", data)), [TRIANGLE])


@pytest.mark.parametrize(
    ("name", "data", "cause"),
    [
        ("a.stl", b"", "empty"),
        ("a.sldprt", b"a part", "export the part as"),
        ("a.stl", FILES["l.stl"][:80] + struct.pack("<I", 5) + FILES["l.stl"][84:], "holds 20"),
        ("a.obj", TEXTS["l.obj"] + b"f 1 2", "cut short"),
        ("a.obj", TEXTS["l.obj"] + b"f 0 1 2\n", "counts from 1"),
        ("a.obj", TEXTS["l.obj"] + b"f 1/1 2/2 1", "cut short"),
        ("a.obj", TEXTS["l.obj"].replace(b"4.0", b"4.x", 1), "'4.x' is not a number"),
        ("a.obj", TEXTS["l.obj"].replace(b"v ", b"v", 1), "damaged"),
        ("a.ply", ply().replace(b"face 8", b"face 7"), "more than its header"),
        ("a.gltf", gltf(extensionsRequired=["KHR_draco_mesh_compression"]), "Draco"),
        ("a.gltf", gltf(buffers=[{"uri": "file:a.bin"}]), "own folder"),
        ("a.gltf", gltf(buffers=[{"uri": "../a.bin"}]), "own folder"),
        ("a.gltf", gltf(nodes=[{"mesh": 0, "children": [0]}]), "contains itself"),
        ("a.3mf", threemf(build='<item objectid="0"/><item objectid="9"/>'), "object 9"),
        ("a.dae", dae(nodes='<node><instance_geometry url="other.dae#g"/></node>'), "not in the file"),
        ("a.dae", dae().replace(b"4.0", b"NaN", 1), "not finite"),
        ("a.dae", b'<!DOCTYPE a [<!ENTITY b "c">]>' + dae(), "entities"),
        ("a.obj", b"v 0 0 1.#INF00\nv 1 0 0\nv 0 1 0\nf 1 2 3\n", "not finite"),
        ("a.obj", TEXTS["l.obj"] + b"call other.obj\n", "other files"),
        ("a.obj", TEXTS["l.obj"] + b"bzp 1 2 3 4\n", "free-form"),
        ("a.off", TEXTS["l.off"].replace(b"12 8", b"12 7"), "counts are wrong"),
        ("a.ply", ply("<")[:-36] + bytes(36), "no corners"),
        ("a.wkt", b"CURVEPOLYGON (CIRCULARSTRING (0 0, 2 0, 0 0))", "curves"),
        ("a.wkt", b"GEOMETRYCOLLECTION (multisurface (((0 0, 1 0, 0 1, 0 0))))", "curves"),
        ("a.wkt", b"POLYGON ((0 0, 1 0, nan 1, 0 0))", "finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_refusals_name_the_file_and_the_cause(save, name, data, cause):
    with pytest.raises(ncpoly.FileError, match=f"{name}.*{cause}"):
        ncpoly.load(save(name, data))
