import csv
import io

import numpy as np
import pytest
import trimesh

import ncpoly
from ncpoly.measure.streaming import Sample, Tally
from tests.cli.commands import HEADER, L, refusal, report, run, said, saved

THREE = "x,y,z\n1,1,2.25\n1,1,1\n5.5,1,1\n"  # 0.25, -1 and 1.5 from the L


@pytest.fixture
def three(tmp_path):
    return saved(tmp_path / "three.csv", THREE)


def test_the_table_goes_to_stdout_and_the_summary_to_stderr():
    result = run("nearest", L, "-", "--signed", stdin=THREE)
    assert result.stdout.splitlines()[0] == HEADER
    assert np.loadtxt(io.StringIO(result.stdout), delimiter=",", skiprows=1)[:, 3].tolist() == [0.25, -1, 1.5]
    assert [line.split(":")[0] for line in said(result.stderr)] == [
        "count", "least", "mean", "rms", "greatest", "share inside",
    ]  # fmt: skip


def test_the_summary(three):
    summary = report("nearest", L, three, "--signed")
    assert summary.pop("warnings") == []
    assert summary == pytest.approx({
        "count": 3, "least": -1, "mean": 0.25, "rms": (3.3125 / 3) ** 0.5, "greatest": 1.5, "share_inside": 1 / 3,
        "past_max_distance": 0, "not_finite": 0,
    })  # fmt: skip
    near = report("nearest", L, three, "--max-distance", 1.2)
    assert (near["least"], near["greatest"], near["share_inside"], near["past_max_distance"]) == (0.25, 1, 0.5, 1)
    assert report("nearest", L, three, "--max-distance", 0.1)["mean"] is None


def test_every_format_holds_the_exact_answers_over_many_blocks(tmp_path):
    points = np.random.default_rng(0).uniform(-1, 5, (300_000, 3))
    points[7] = np.nan
    np.save(tmp_path / "in.npy", points)
    hit = ncpoly.load(L).nearest(points)
    expected = np.c_[points, hit.signed_distance, hit.point, hit.index, hit.dim]
    for name in "out.csv", "out.npy", "out.ply":
        summary = report("nearest", L, tmp_path / "in.npy", "--signed", "-o", tmp_path / name)
        assert summary["rms"] == pytest.approx(np.sqrt(np.nanmean(expected[:, 3] ** 2)), rel=1e-12)
        assert summary["not_finite"] == 1
    np.testing.assert_array_equal(np.loadtxt(tmp_path / "out.csv", delimiter=",", skiprows=1), expected)
    np.testing.assert_array_equal(np.load(tmp_path / "out.npy"), expected)
    cloud = trimesh.load(tmp_path / "out.ply", process=False)
    fields = cloud.metadata["_ply_raw"]["vertex"]["data"]
    np.testing.assert_array_equal(np.stack([fields[name] for name in HEADER.split(",")], axis=1), expected)
    redness, clear = cloud.colors[:, 0].astype(int) - cloud.colors[:, 2], np.abs(expected[:, 3]) > 0.1
    np.testing.assert_array_equal(np.sign(redness[clear]), np.sign(expected[clear, 3]))
    assert redness[np.nanargmax(expected[:, 3])] == redness.max()


def test_labels_stay_text_and_numbers_stay_numbers(tmp_path):
    labels = ["=1+1", "+A1", "-B2", "@SUM(A1)", 'a,"b"', "Ø 7", "-1+2"]
    numbers = ["-1.5", "+2", "-3e-7", "4", "-.5", "6", "7"]
    with (tmp_path / "in.csv").open("w", newline="", encoding="utf-8") as file:
        rows = [[label, 1, 1, 3, number] for label, number in zip(labels, numbers, strict=True)]
        csv.writer(file).writerows([["=name", "x", "y", "z", "distance"], *rows])
    header, *rows = csv.reader(io.StringIO(run("nearest", L, tmp_path / "in.csv").stdout))
    assert header == [*HEADER.split(","), "'=name", "input_distance"]
    assert [row[9] for row in rows] == ["'=1+1", "'+A1", "'-B2", "'@SUM(A1)", 'a,"b"', "Ø 7", "'-1+2"]
    assert [row[10] for row in rows] == numbers
    assert "no place for the labels" in run("nearest", L, tmp_path / "in.csv", "-o", tmp_path / "out.npy").stderr


def test_table_flags_reach_the_reader(tmp_path):
    table = saved(tmp_path / "in.txt", "made by a probe\n7\t2,25\t1\t1\n")
    flags = "--columns", "4,3,2", "--delimiter", "tab", "--decimal", ",", "--no-header", "--skip-rows", 1
    assert report("nearest", L, table, *flags, "--encoding", "cp1252")["least"] == 0.25


def test_a_polygon_has_no_z(tmp_path):
    square = saved(tmp_path / "square.wkt", "POLYGON ((0 0, 1 0, 1 1, 0 1, 0 0))")
    header, row = run("nearest", square, "-", stdin="x,y\n3,0.5\n").stdout.splitlines()
    assert header == "x,y,distance,nearest_x,nearest_y,index,dim"
    assert row.startswith("3,0.5,2,1,0.5,")


def test_an_open_mesh_warns_in_one_line(tmp_path, three):
    sheet = saved(tmp_path / "sheet.obj", "v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n")
    (line,) = said(run("nearest", sheet, three, "--signed", "--json").stderr)
    assert "sheet.obj is not closed" in line
    assert report("nearest", sheet, three)["share_inside"] is None


@pytest.mark.parametrize("link", ["symlink_to", "hardlink_to"])
def test_no_input_is_overwritten(tmp_path, three, link):
    for flag, name in ("-o", "alias.csv"), ("--plot", "alias.png"):
        getattr(tmp_path / name, link)(three)
        assert "overwrite" in refusal("nearest", L, three, flag, tmp_path / name)
    assert "overwrite" in refusal("nearest", L, three, "-o", three)
    assert three.read_text() == THREE


def test_a_late_bad_cell_leaves_the_old_output(tmp_path):
    table, old = saved(tmp_path / "in.csv", THREE + "1,2,3\n" * 900_000 + "1,oops,3\n"), tmp_path / "out.csv"
    line = refusal("nearest", L, table, "-o", saved(old, "old"), "--plot", tmp_path / "out.png")
    assert "900005" in line.replace(",", "")
    assert old.read_text() == "old"
    assert set(tmp_path.iterdir()) == {table, old}


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["-o", "out.xlsx"], ".csv"), (["-o", "no/out.csv"], "no folder"), (["--plot", "out.csv"], ".png"),
        (["--max-distance", "nan"], "--max-distance"), (["--workers", "0"], "--workers"), (["--sined"], "--signed"),
        (["-o", "-", "--json"], "--json"), (["--columns", "a,b,c"], "three.csv"), (["--encoding", "runes"], "runes"),
    ],
)  # fmt: skip
def test_mistakes_get_one_line(three, monkeypatch, flags, cause):
    monkeypatch.chdir(three.parent)
    assert cause in refusal("nearest", L, three, *flags)
    assert list(three.parent.iterdir()) == [three]


@pytest.mark.parametrize("scale", [1e-200, 1, 1e200])
def test_tally_and_sample_do_not_depend_on_the_blocks(scale):
    rng = np.random.default_rng(1)
    values, tally, sample = np.sort(rng.normal(1, 1, 20_000)), Tally(), Sample(1, 1000)
    for rows in np.split(np.arange(len(values)), np.sort(rng.integers(0, len(values), 30))):
        block = values[rows]
        tally.add(block * scale, None)
        sample.add(rows, block[:, None], block)
    assert tally.report()["rms"] / scale == pytest.approx(np.sqrt(np.mean(values**2)))
    assert tally.report()["mean"] / scale == pytest.approx(values.mean())
    assert sample.points[:, 0].tolist() == sample.distances.tolist()
    assert len(set(sample.distances)) == 1000
    assert sample.distances.mean() == pytest.approx(1, abs=0.1)
