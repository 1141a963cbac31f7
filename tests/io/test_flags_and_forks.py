"""Readers against their formats' flags and counts, and in forked workers."""

import multiprocessing
import os
import struct
import sys
import threading

import numpy as np
import pytest
from scipy.interpolate import make_interp_spline

import ncpoly
from ncpoly.shapes.traits import tessellation_of
from tests.support import ROOT, shared

forks = pytest.mark.skipif("fork" not in multiprocessing.get_all_start_methods(), reason="there is no fork")


def laser_scan(path, count, point_format=3, **fields):
    laspy = pytest.importorskip("laspy")
    scan = laspy.create(point_format=point_format, file_version="1.2" if point_format < 6 else "1.4")
    scan.x, scan.y, scan.z = np.random.default_rng(0).uniform(0, 5, (3, count))
    for field, values in fields.items():
        setattr(scan, field, values)
    scan.write(path)
    return path


def count_of(path):
    return len(ncpoly.load(path, tessellation=0.1).faces if path.suffix == ".step" else ncpoly.load_points(path))


def in_a_fork(function, *arguments):
    with multiprocessing.get_context("fork").Pool(1) as pool:
        return pool.apply_async(function, arguments).get(60)


def cam():
    pytest.importorskip("cascadio")
    return shared("cases/cam.step")


@forks
def test_laz_and_step_are_read_after_a_fork(tmp_path):
    assert count_of(laz := laser_scan(tmp_path / "a.laz", 200_000)) == in_a_fork(count_of, laz) == 200_000
    assert count_of(cam()) == in_a_fork(count_of, cam())


def compile_something():
    import numba

    return numba.njit(lambda: 7)()


@forks
def test_a_fork_waits_for_a_compile():
    from numba.core.compiler_lock import global_compiler_lock

    ncpoly.Sphere(1)  # The kernels are imported.
    is_held = threading.Event()

    def hold():
        with global_compiler_lock:
            is_held.set()
            threading.Event().wait(0.5)

    threading.Thread(target=hold).start()
    is_held.wait()
    assert in_a_fork(compile_something) == 7


@pytest.mark.parametrize("point_format", [3, 6])
@pytest.mark.parametrize("stale", [0, 400, 50_000, 59_999])
def test_a_laz_count_that_is_too_low_is_refused(tmp_path, point_format, stale):
    path = laser_scan(tmp_path / "a.laz", 60_000, point_format)
    assert count_of(path) == 60_000
    data = bytearray(path.read_bytes())
    struct.pack_into(*(("<I", data, 107) if point_format < 6 else ("<Q", data, 247)), stale)
    path.write_bytes(data)
    with pytest.raises(ncpoly.FileError, match="it holds more"):
        count_of(path)


@pytest.mark.parametrize("point_format", [3, 6])
def test_withheld_points_are_left_out(tmp_path, point_format):
    everything = ncpoly.load_points(laser_scan(tmp_path / "a.las", 3, point_format))
    with pytest.warns(ncpoly.InputWarning, match="1 of its points"):
        kept = ncpoly.load_points(laser_scan(tmp_path / "b.las", 3, point_format, withheld=np.uint8([0, 1, 0])))
    assert (kept == everything[[0, 2]]).all()


def test_an_e57_rotation_of_zeros_is_none(tmp_path):
    points = np.arange(12.0).reshape(4, 3)
    with pytest.importorskip("pye57").E57(str(tmp_path / "a.e57"), "w") as file:
        columns = {f"cartesian{axis}": column.copy() for axis, column in zip("XYZ", points.T, strict=True)}
        file.write_scan_raw(columns, rotation=np.zeros(4), translation=np.ones(3))
    with pytest.warns(ncpoly.InputWarning, match="all zeros"):
        name = os.fsdecode(b"geh\xe4use.e57") if sys.platform == "linux" else "b.e57"  # It need not be valid text.
        assert ncpoly.load_points((tmp_path / "a.e57").rename(tmp_path / name)) == pytest.approx(points + 1)


def test_the_tessellation_covers_a_splines_worst_triangle():
    rng = np.random.default_rng(0)
    spline = make_interp_spline(np.linspace(0, 1, 6), np.c_[np.linspace(0, 50, 6), [6, -5, -7, -4, -2, 6]])
    exact = np.c_[spline(rng.random(100_000)), rng.uniform(0, 20, 100_000)]
    with pytest.warns(ncpoly.InputWarning, match="a few triangles"):
        part = ncpoly.load(cam(), tessellation=0.00071)
    assert tessellation_of(part) / 3 < part.nearest(exact).distance.max() <= tessellation_of(part)


@pytest.mark.filterwarnings("error::ncpoly.InputWarning")
def test_a_step_file_may_name_its_drawing(tmp_path):
    def naming(name):
        note = f"#9001=DOCUMENT_TYPE('');#9002=DOCUMENT_FILE('{name}','',$,#9001,'',$);"
        (tmp_path / "a.step").write_text(cam().read_text().replace("ENDSEC;END-ISO", note + "ENDSEC;END-ISO"))
        return tmp_path / "a.step"

    assert count_of(naming("cam.PDF")) == count_of(cam())
    with pytest.warns(ncpoly.InputWarning, match="D-1234"):
        count_of(naming("D-1234"))
    with pytest.raises(ncpoly.FileError, match="other files"):
        count_of(naming("lid.CATPart"))


def test_scale_converts_the_unit(tmp_path):
    mesh, scan = ROOT / "meshes/bracket.stl", ROOT / "meshes/bracket_scan.csv"
    assert (ncpoly.load(mesh, scale=0.001).vertices == ncpoly.load(mesh).vertices * 0.001).all()
    assert (ncpoly.load_points(scan, scale=25.4) == ncpoly.load_points(scan) * 25.4).all()
    (tmp_path / "a.wkt").write_text("POLYGON ((0 0, 4 0, 4 4, 0 4, 0 0), (1 1, 1 2, 2 2, 2 1, 1 1))")
    assert ncpoly.load(tmp_path / "a.wkt", scale=2).signed_distance([[3, 3], [7, 7]]).tolist() == [1, -1]
    for bad in 0, -1, np.inf, np.nan:
        with pytest.raises(ncpoly.InputError, match="scale"):
            ncpoly.load(mesh, scale=bad)
    assert tessellation_of(ncpoly.load(cam(), scale=0.001, tessellation=1e-4)) == pytest.approx(1e-4)


@pytest.mark.parametrize("storage", ["ascii", "binary_little_endian"])
def test_a_ply_clouds_count_that_is_too_low_is_refused(tmp_path, storage):
    def written(count):
        fields = "".join(f"property float {axis}\n" for axis in "xyz")
        header = f"ply\nformat {storage} 1.0\nelement vertex {count}\n{fields}element face 0\nend_header\n"
        body = b"1 2 3\n" * 10 if storage == "ascii" else np.ones((10, 3), "<f4").tobytes()
        (tmp_path / "a.ply").write_bytes(header.encode() + body + b"\n")
        return tmp_path / "a.ply"

    assert count_of(written(10)) == 10
    with pytest.raises(ncpoly.FileError, match="count of points is wrong"):
        count_of(written(9))


def test_a_second_array_in_an_npy_file_warns(tmp_path):
    with open(tmp_path / "a.npy", "wb") as file:
        np.save(file, np.ones((4, 3)))
        np.save(file, np.ones((5, 3)))
    with pytest.warns(ncpoly.InputWarning, match="more after"):
        assert count_of(tmp_path / "a.npy") == 4


def test_any_line_after_a_pcd_files_points_is_refused(tmp_path):
    header = "VERSION .7\nFIELDS x y z\nSIZE 4 4 4\nTYPE F F F\nWIDTH 1\nHEIGHT 1\nPOINTS 1\nDATA ascii\n"
    (tmp_path / "a.pcd").write_text(header + "1 2 3\n4 5\n")
    with pytest.raises(ncpoly.FileError, match="count of points is wrong"):
        count_of(tmp_path / "a.pcd")
