"""The examples, the parts that they use, and the examples in docstrings."""

import doctest
import importlib
import pkgutil
import re
import runpy

import numpy as np
import pytest
import trimesh

import ncpoly
from meshes import make
from tests.collision.peers import robot_file
from tests.support import ROOT

EXPECTED = {
    "reach_into_bin": r"Solved (9[5-9]|100) of 100",
    "picture": "Wrote",
    "letter_a": r"x=\[0.5 0.5]",
    "foothold": "verified: True",
    "l2_projection": "-0.75",
}


@pytest.mark.parametrize("path", sorted((ROOT / "examples").glob("*.py")), ids=lambda path: path.stem)
def test_example(path, capsys, monkeypatch, tmp_path):
    if path.stem == "reach_into_bin":
        robot_file("panda")  # It skips without example-robot-data.
    monkeypatch.chdir(tmp_path)
    runpy.run_path(str(path), run_name="__main__")
    assert re.search(EXPECTED[path.stem], capsys.readouterr().out)


def test_parts_are_what_the_script_makes(tmp_path):
    make.main(tmp_path)
    for made in tmp_path.rglob("*.stl"):
        kept = trimesh.load_mesh(ROOT / "meshes" / made.relative_to(tmp_path))
        assert kept.is_volume
        assert kept.volume == pytest.approx(trimesh.load_mesh(made).volume)


def test_docstrings(monkeypatch):
    monkeypatch.chdir(ROOT)
    names = [found.name for found in pkgutil.walk_packages(ncpoly.__path__, "ncpoly.") if "__main__" not in found.name]
    context = {"ncpoly": ncpoly, "np": np, "trimesh": trimesh}
    results = [doctest.testmod(importlib.import_module(name), extraglobs=context) for name in names]
    assert sum(result.attempted for result in results) > 0
    assert sum(result.failed for result in results) == 0
