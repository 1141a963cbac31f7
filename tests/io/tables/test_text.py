"""Point tables."""

import csv
import io
import sys

import numpy as np
import pytest
import trimesh

import ncpoly
from ncpoly.io.tables import decoding
from ncpoly.io.tables.read import Dialect, stream_points
from tests.support import shared

POINTS = [[2.5, -1.25, 2], [1, 1, 1], [5.5, 1, 0.25]]
ROWS = "2.5,-1.25,2\n1,1,1\n5.5,1,0.25\n"
CSV, XYZ = "x,y,z\n" + ROWS, ROWS.replace(",", " ")
GERMAN = CSV.replace(",", ";").replace(".", ",")
PLY = "ply\nformat {} 1.0\n{}element vertex 3\nproperty float x\nproperty float y\nproperty float z\nend_header\n"


def each(template, rows=ROWS):
    return "".join(template.format(row, k=k) + "\n" for k, row in enumerate(rows.splitlines()))


def npy(array):
    np.save(file := io.BytesIO(), array)
    return file.getvalue()


@pytest.fixture
def save(tmp_path):
    def write(content, name="table.txt"):
        (tmp_path / name).write_bytes(content.encode() if isinstance(content, str) else content)
        return tmp_path / name

    return write


GOOD = [
    CSV, ROWS, XYZ, GERMAN, CSV.rstrip(), CSV.replace("\n", "\r"), CSV.replace("\n", "\r\r\n"), "sep=;\n" + GERMAN,
    CSV.replace(",", "\t").encode("utf-16"), CSV.encode("utf-16-be"), CSV.encode("utf-32"), CSV.encode("utf-8-sig"),
    CSV.replace(",", "|"), CSV.replace(",", " , "), CSV.replace("-", "−"), XYZ.replace(".", ","), CSV + "\x1a",
    each("{},", CSV), "x,y,z\n" + each("{},,"), ",x,y,z\n" + each("{k},{}"), ",0,1,2\n" + each("{k},{}"),
    "id,a,b,c\n" + each("{k},{}"), each("p {k},{}"), each("#{k},{}"), "#,x,y,z\n" + each("{k},{}"),
    each("hole {k}\t{}").replace(",", "\t"), '"x" "y" "z"\n' + each('"{k}" {}', XYZ), each("  {} \t", XYZ),
    "# x y z\n" + XYZ, "# made by me\n" + XYZ, "# x y z of a probe\n" + XYZ, each("{}\n# 1,2,3\n\n,,"),
    each("{} # a note", XYZ), "Run 3 of 4\n" + XYZ, "Date,2024\nSerial,7\nLot,8\nRun,9\n\n" + CSV, "Scan,,\n,,\n" + CSV,
    "x,y,z\nmm,mm,mm\n" + ROWS, "X [mm] Y [mm] Z [mm]\n" + XYZ, "x y z\n--- --- ---\n" + XYZ, CSV + "x,y,z",
    "pos.x,pos.y,pos.z,normal.x\n" + each("{},0"), "x_mm,y_mm,z_mm,nx\n" + each("{},0"), each(",{}", CSV),
    '"x","y","z"\n"2,5","-1,25","2"\n"1","1","1"\n"5,5","1","0,25"', "1\n" + XYZ.replace("\n", "\n2\n", 1),
    "x,y,z,note\n" + ROWS.replace("\n", ",first\n", 1), 'x,y,z,"a\nb"\n' + each('{},"c\n# d"'),
    "Origin,0,0,0\n\nname,x,y,z\n" + each("p,{}"), "x\ty\tz\n2.5\t-1.25\t2\n1\t\t1\t\t1\n5.5\t1\t\t0.25\n",
    "x y z\n2.5\t-1.25\t2\n1 1 1\n5.5\t1\t0.25\n", "x,y,z\n" + ROWS.replace("5.5", "+0.55D+01"),
    each('{}, "a, b"', CSV.replace(",", ", ")), each("mean,{}"), each("#{k} top,a,{}"), CSV.replace("5.5", "５．５"),
    npy(np.array(POINTS)), npy(np.asfortranarray(POINTS, ">f4")), npy(np.rec.fromrecords(POINTS, names="x,y,z")),
    PLY.format("ascii", "element camera 1\nproperty float f\n") + "9\n" + XYZ + "3 0 1 2\n",
    PLY.format("binary_big_endian", "element face 1\nproperty list uchar short i\n").encode()
    + b"\2\0\0\0\1" + np.array(POINTS, ">f4").tobytes(),
]  # fmt: skip


@pytest.mark.parametrize("content", GOOD, ids=range(len(GOOD)))
def test_spellings_of_the_same_points(content, save, monkeypatch):
    path = save(content)
    assert ncpoly.load_points(path).tolist() == POINTS
    monkeypatch.setattr(sys, "stdin", io.TextIOWrapper(io.BytesIO(path.read_bytes())))
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 5)
    assert ncpoly.load_points("-").tolist() == POINTS


BAD = [
    ("", "no rows"), ("x,y,z\n", "no rows"), ("T\n\n" + CSV + "\n# c\n1,,3\n", "line 9: y is empty"),
    ("1,abc,3\n" + ROWS, "line 1: column_2 is 'abc'"), ("abc,2,3\n" + ROWS, "line 1"), ("1,,\n" + ROWS, "line 1"),
    ("a,b,3\n" + ROWS, "line 1"), (",2,\n" + ROWS, "line 1"), (each("p,{}") + "Total,9,0.75,3.25", "'Total' sums"),
    ("a,1,2,3\nname,x,y,z\nb,1,2,3", "line 2"), ("Point ID X Y Z I\n1 2 3 4 5", "6 words for 5"),
    ("1 2\n" + XYZ, "line 1"), ("1,abc,3\n", "line 1"), ("x,y,z\na,b,c\n" + ROWS, "line 2"),
    (CSV + "#N/A,1,2\n", "line 5"), (CSV + "1,2", "line 5"), (CSV + "1,5,2,3", "line 5"), (CSV + "1_0,2,3", "line 5"),
    ("x,y,z\n1,5,2,5,3,5\n", "decimal commas"), (XYZ + "1 2 3 4\n", "line 4"), ("4\n" + XYZ, "cut short"),
    ("x,y,z,n\n" + each("{},a") + '1,2,3,"b\n4,5,6,c\n', "line 5: a quote"), (GERMAN + "1.5;2;3", "line 5.*--decimal"),
    ("1,234\t2\t3\n", "--decimal"), (each("{k},{}"), "--columns 2,3,4"), ("0,1,2\n0.5,1.5,2.5\n", "--no-header"),
    ("a,b,c,d\n" + each("{},0"), "--columns"), ("x,y,z,X\n" + each("{},0"), "--columns"),
    ("x [mm],y [m],z [mm]\n" + ROWS, "different units"), ("x,y,z\nmm,mm,in\n" + ROWS, "different units"),
    (b"PK\x03\x04", "workbook"), (b"\1\0\0\0\7", "binary"), (npy(np.array([{}])), "pickled"),
    (npy(np.ones((3, 9))), "--columns"), (npy(np.ones((9, 3)))[:-1], "cut short"), (npy(np.ones((0, 3))), "no rows"),
    (npy(np.ones((2, 3), complex)), "--columns"), (PLY.format("ascii", "") + "1 2 3\n", "cut short"),
    (PLY.format("ascii", "") + XYZ.replace("5.5", "?"), "line 10"), (PLY.format("binary_big_endian", ""), "cut short"),
]  # fmt: skip


@pytest.mark.parametrize(("content", "cause"), BAD, ids=range(len(BAD)))
def test_refusals_name_the_file_and_the_cause(content, cause, save):
    with pytest.raises(ncpoly.FileError, match=f"table.txt: .*{cause}"):
        ncpoly.load_points(save(content))


def test_options_settle_ambiguous_files(save):
    assert ncpoly.load_points(save(each("{k},{}")), columns=[2, "3", 4]).tolist() == POINTS
    assert ncpoly.load_points(save("a,b,c,d\n" + each("{},0")), columns=["A", "b", "c"]).tolist() == POINTS
    assert ncpoly.load_points(save("1,234\t2\t3"), decimal=".").tolist() == [[1234, 2, 3]]
    assert ncpoly.load_points(save("1,234\t2\t3"), decimal=",", delimiter="tab").tolist() == [[1.234, 2, 3]]
    assert ncpoly.load_points(save("0,1,2\n" + ROWS), header=True).tolist() == POINTS
    assert len(ncpoly.load_points(save("0,1,2\n0.5,1.5,2.5"), header=False)) == 2
    assert ncpoly.load_points(save("9,9,9\n\n" + ROWS), skip_rows=2).tolist() == POINTS
    for options in ({"columns": [1, 1]}, {"decimal": ";"}, {"encoding": "hex"}, {"skip_rows": -1}, {"dimension": 0}):
        with pytest.raises(ncpoly.InputError):
            ncpoly.load_points(save(CSV), **options)


def test_dimensions_and_special_numbers(save):
    assert ncpoly.load_points(save("y,x,weight\n1,2,3")).tolist() == [[2, 1]]
    assert ncpoly.load_points(save("1 2\n3 4")).tolist() == [[1, 2], [3, 4]]
    assert ncpoly.load_points(save("t,x2,x1,x4,x3\n0,2,1,4,3"), dimension=4).tolist() == [[1, 2, 3, 4]]
    assert ncpoly.load_points(save("x;y;z\n1.234,5;1 000;2")).tolist() == [[1234.5, 1000, 2]]
    np.testing.assert_array_equal(ncpoly.load_points(save("NaN,inf,-Inf\n" + ROWS))[0], [np.nan, np.inf, -np.inf])
    with pytest.raises(ncpoly.FileError, match="'z'"):
        ncpoly.load_points(save("x,y,intensity\n" + ROWS), dimension=3)


@pytest.mark.parametrize(
    ("label", "encoding"),
    [("Größe", "cp1252"), ("Отверстие слева", "cp1251"), ("測定点の位置", "cp932"), ("é", "utf-8")],
)
def test_labels_survive_their_code_page(label, encoding, save):
    (block,) = stream_points(save(f"name,x,y,z,name,\n{label},1,2,3,007,\n".encode(encoding)), 3)
    assert {key: column.to_pylist() for key, column in block.labels.items()} == {"name": [label], "column_5": ["007"]}


@pytest.mark.parametrize("seed", range(12))
def test_what_the_csv_module_writes_comes_back_across_chunks(seed, save, monkeypatch):
    monkeypatch.setattr(decoding, "CHUNK_BYTES", 3001)
    rng, file = np.random.default_rng(seed), io.StringIO()
    points = rng.normal(size=(6000, 3)) * 10.0 ** rng.integers(-9, 9, (6000, 1))
    odd = ["", " a ", '5" pipe', "a,b;c", "=1", "007", "two\nlines", "é #1", "NA"]
    labels = [odd[rng.integers(len(odd))] if rng.random() < 0.03 else f"p{k}" for k in range(len(points))]
    writer = csv.writer(file, delimiter=",;\t"[seed % 3])
    writer.writerow(["Z", "name", "X", "Y"])
    for label, point in zip(labels, points.tolist(), strict=True):
        x, y, z = (repr(value).replace(".", ".,"[seed % 2]) for value in point)
        writer.writerow([z, label, x, y])
        file.write("# pause\r\n\r\n" * (rng.random() < 0.005))
    encoding = ["utf-8", "utf-16", "cp1252", "utf-8-sig"][seed % 4]
    (block,) = stream_points(save(file.getvalue().encode(encoding)), 3)
    np.testing.assert_array_equal(block.values, points)
    assert block.labels["name"].to_pylist() == labels
    writer.writerow([1, "last", "oops", 1])
    with pytest.raises(ncpoly.FileError, match=f"line {len(file.getvalue().splitlines())}: X is 'oops'"):
        ncpoly.load_points(save(file.getvalue().encode(encoding)))


def test_blocks_are_bounded_and_come_before_the_end_is_read(save):
    blocks = stream_points(save("1 \t2  3 a\n" * 500_000 + "1 2\n"), 3, Dialect())
    first = next(blocks)
    assert 50_000 <= len(first.values) == len(first.labels["column_4"]) <= 250_000
    assert first.values.flags.c_contiguous
    with pytest.raises(ncpoly.FileError, match="line 500001"):
        list(blocks)


@pytest.mark.parametrize(("name", "options"), [("a.ply", {}), ("a.ply", {"encoding": "ascii"}), ("a.obj", {})])
def test_vertices_that_trimesh_writes(name, options, tmp_path):
    mesh = trimesh.creation.icosphere(1)
    mesh.export(tmp_path / name, **options)
    np.testing.assert_allclose(ncpoly.load_points(tmp_path / name), mesh.vertices, atol=1e-6)


def test_damaged_files_give_points_or_our_error(save):
    rng, outcomes = np.random.default_rng(0), set()
    for content in GOOD * 6:
        data = bytearray(content.encode() if isinstance(content, str) else content)
        for _ in range(rng.integers(1, 4)):
            place = rng.integers(len(data) + 1)
            data[place : place + rng.choice([0, 1, 5, 999])] = rng.choice(list(b'\0\n\t ,;"#-.9e[\xff'), 1).tolist()
        try:
            outcomes.add(sum(len(block.values) for block in stream_points(save(bytes(data)), None)) > 0)
        except ncpoly.Error:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_shared_files():
    for path in shared("cases/points").iterdir():
        assert ncpoly.load_points(path).tolist() == [[2.3, 2.3, 2], [1, 1, 1], [5.5, 1, 0.25]]
    for path in [*shared("data/formats").glob("points_*"), shared("data/formats/point_cloud.obj")]:
        np.testing.assert_allclose(ncpoly.load_points(path), trimesh.load(path, process=False).vertices)
