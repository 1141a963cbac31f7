"""A damaged or oversized file gives a mesh or an ncpoly.Error, in little memory."""

import json
import re
import struct
import sys

import numpy as np
import pytest

import ncpoly
from ncpoly.io.meshes.readers import read_mesh
from ncpoly.io.robots.urdf import read_urdf
from tests.io.meshes import samples as mesh_samples
from tests.io.meshes.samples import FILES, OUTLINE, TEXTS, dae, gltf, lines, ply, threemf
from tests.support import ROOT, run_python

save = mesh_samples.save
RING = [*OUTLINE, OUTLINE[0]]
OUTLINES = {
    "l.wkt": f"POLYGON (({', '.join(f'{x} {y}' for x, y in RING)}))".encode(),
    "l.geojson": json.dumps({"type": "Feature", "geometry": {"type": "Polygon", "coordinates": [RING]}}).encode(),
}
SAMPLES = FILES | OUTLINES | {"a.gltf": gltf()}
CAPPED = """
import resource, sys
import lxml.etree, ncpoly.shapes.load
used = int(open("/proc/self/statm").read().split()[0]) * resource.getpagesize()
resource.setrlimit(resource.RLIMIT_AS, (used + (200 << 20),) * 2)
for path in sys.argv[1:]:
    try:
        ncpoly.load(path)
    except ncpoly.Error as error:
        print(error)
"""


def mutated(data, rng):
    at, numbers = rng.integers(len(data)), list(re.finditer(rb"\d+", data))
    match rng.integers(4):
        case 0:
            return data[:at] + rng.bytes(1) + data[at + 1 :]
        case 1:
            return data[:at] + data[at + rng.integers(1, 30) :]
        case 2 if numbers:
            start, end = numbers[rng.integers(len(numbers))].span()
            return data[:start] + rng.choice([b"-1", b"0", b"4000000000", b"9" * 30, b"1e300", b"nan"]) + data[end:]
    return data[:at] + data[max(at - rng.integers(1, 60), 0) :]


@pytest.mark.filterwarnings("ignore::ncpoly.InputWarning")
@pytest.mark.parametrize("name", SAMPLES)
def test_mutated_files_give_a_mesh_or_an_error(save, name):
    rng = np.random.default_rng(0)
    for _ in range(200):
        try:
            part = ncpoly.load(save(name, mutated(SAMPLES[name], rng)))
        except ncpoly.Error as error:
            assert name in str(error)
        else:
            assert np.isfinite(part.vertices[part.faces]).all() and len(part.faces)


@pytest.mark.filterwarnings("ignore::ncpoly.InputWarning")
def test_mutated_robots_give_a_model_or_an_error(save):
    rng, folder = np.random.default_rng(0), ROOT / "meshes" / "arm"
    for _ in range(400):
        try:
            model = read_urdf(save("arm.urdf", mutated((folder / "arm.urdf").read_bytes(), rng)), [folder])
        except ncpoly.Error as error:
            assert "arm.urdf" in str(error)
        else:
            assert len(model.links) == len(model.joints) + 1 and not np.isnan(model.limits).any()


@pytest.mark.parametrize("name", [name for name in FILES if name != "l.obj"])  # OBJ has no count and no last word.
def test_a_file_cut_short_never_gives_a_part(save, name):
    data = FILES[name]
    vertices, faces = read_mesh(save(name, data))
    for end in {*range(0, len(data), len(data) // 80), *range(len(data) - 40, len(data))}:
        try:
            cut_vertices, cut_faces = read_mesh(save(name, data[:end]))
        except ncpoly.FileError as error:
            assert name in str(error)
        else:
            assert np.array_equal(cut_vertices[cut_faces], vertices[faces]), end


@pytest.mark.skipif(sys.platform != "linux", reason="the cap is set through Linux's address-space limit")
def test_false_promises_and_bombs_are_refused_under_a_memory_cap(save):
    levels, accessor = range(1, 60), {"bufferView": 0, "componentType": 5126, "count": 10**9, "type": "VEC3"}
    component, instance = '<component objectid="{0}"/>' * 2, '<instance_node url="#n{0}"/>' * 2
    objects = "".join(f'<object id="{i}"><components>{component.format(i - 1)}</components></object>' for i in levels)
    library = "".join(f'<node id="n{i}">{instance.format(i - 1)}</node>' for i in levels)
    files = {
        "a.stl": (bytes(80) + struct.pack("<I", 2**32 - 1) + FILES["l.stl"][84:], "promises"),
        "a.off": (TEXTS["l.off"].replace(b"12 8", b"2000000000 8"), "promises"),
        "a.ply": (ply("<").replace(b"face 8", b"face 2000000000"), "promised"),
        "b.ply": (ply().replace(b"vertex 12", b"vertex 2000000000"), "promised"),
        "a.glb": (FILES["l.glb"][:12] + struct.pack("<I", 2**32 - 1) + FILES["l.glb"][16:], "promises"),
        "a.gltf": (gltf(accessors=[accessor]), "promises"),
        "b.gltf": (gltf(nodes=[{"children": [i, i]} for i in levels] + [{"mesh": 0}]), "limit"),
        "a.3mf": (threemf(padding=120 << 20), "limit"),
        "b.3mf": (threemf(objects, '<item objectid="59"/>'), "limit"),
        "a.dae": (dae(nodes='<node><instance_node url="#n59"/></node>', library=f'<node id="n0"/>{library}'), "limit"),
        "b.dae": (dae().replace(b'count="8"', b'count="2000000000"'), "promises"),
    }
    result = run_python("-c", CAPPED, *(save(name, data) for name, (data, _) in files.items()))
    assert result.returncode == 0, result.stderr
    for line, (name, (_, cause)) in zip(result.stdout.splitlines(), files.items(), strict=True):
        assert cause in line.partition(name)[2]


def test_too_many_faces_are_refused_before_a_copy():
    with pytest.raises(ncpoly.LimitError, match="50,000,000"):
        ncpoly.Polyhedron(np.eye(3), np.broadcast_to([0, 1, 2], (10**12, 3)))


def test_a_large_tangled_face_is_refused(save):
    text = lines(np.random.default_rng(0).random((5000, 3)), "v ") + lines([np.arange(1, 5001)], "f ")
    with pytest.raises(ncpoly.LimitError, match=r"a\.obj.*crosses itself"):
        ncpoly.load(save("a.obj", text.encode()))


@pytest.mark.parametrize("name", ["a.stl", "a.geojson"])
def test_missing_files_and_folders(tmp_path, name):
    with pytest.raises(ncpoly.FileError, match=f"{name}: No such file"):
        ncpoly.load(tmp_path / name)
    (tmp_path / name).mkdir()
    with pytest.raises(ncpoly.FileError, match=f"{name}.*folder"):
        ncpoly.load(tmp_path / name)


@pytest.mark.parametrize("name", OUTLINES)
def test_a_polygon_file_may_hold_one_geometry_a_line(save, name):
    assert len(ncpoly.load(save(name, b"\r\n".join([OUTLINES[name]] * 2))).faces) == 12
