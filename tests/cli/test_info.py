import numpy as np
import pytest
import trimesh

from tests.cli.commands import L, refusal, report, run, saved
from tests.support import box

VERTICES, FACES = box()


def test_the_l():
    info = report("info", L)
    assert (info["area"], info["volume"], info["extents"], info["vertices"]) == (56, 24, [4, 4, 2], 12)
    assert (info["closed"], info["shells"], info["faults"]) == (True, 1, {})
    assert [counts["faces"] for counts in info["lattice"].values()] == [12, 18, 8]
    assert "18; from outside 17 kept, 1 pruned" in run("info", L).stdout


@pytest.mark.parametrize(
    ("vertices", "faces", "faults"),
    [
        (VERTICES, FACES[1:], {"open_edges": 3}),
        (VERTICES, np.r_[FACES[:1, ::-1], FACES[1:]], {"flipped_faces": 1}),
        (VERTICES, FACES[:, ::-1], {"flipped_faces": 12}),
        (VERTICES, np.r_[FACES, FACES[:2]], {"repeated_faces": 2}),
        (VERTICES, np.r_[FACES, [[0, 0, 1]]], {"degenerate_faces": 1}),
        (np.r_[VERTICES, VERTICES + 0.3], np.r_[FACES, FACES + 8], {"touches_itself": True}),
    ],
)
def test_faults(tmp_path, vertices, faces, faults):
    trimesh.Trimesh(vertices, faces, process=False).export(tmp_path / "part.off")
    assert report("info", tmp_path / "part.off")["faults"] == faults


def test_a_polygon_with_a_hole(tmp_path):
    info = report("info", saved(tmp_path / "a.wkt", "POLYGON ((0 0, 3 0, 3 3, 0 3, 0 0), (1 1, 2 1, 2 2, 1 2, 1 1))"))
    assert (info["dimension"], info["area"], info["perimeter"], info["rings"], info["faults"]) == (2, 8, 16, 2, {})


def test_a_missing_mesh(tmp_path):
    assert "absent.stl" in refusal("info", tmp_path / "absent.stl")
