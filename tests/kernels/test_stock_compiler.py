"""On a Numba that is not known, its stock compiler and cache give the same answers."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

import ncpoly
from tests.support import ROOT

POINTS = np.random.default_rng(0).uniform(-1, 4, (50, 3)).tolist()
UNTESTED = "import numba; numba.__version__ = '0.999.0'"
RENAMED = "from numba.core import compiler, typed_passes; del typed_passes.NopythonRewrites"


def printed(change, script, cache):
    command = [sys.executable, "-c", f"{change}\nimport ncpoly\n{script}"]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(cache)}
    return subprocess.run(command, cwd=ROOT, env=environment, capture_output=True, text=True, check=True).stdout


def test_the_answers_are_the_same(tmp_path):
    script = f"print(ncpoly.load('meshes/l.stl').signed_distance({POINTS}).tolist())"
    expected = ncpoly.load(ROOT / "meshes/l.stl").signed_distance(POINTS)
    for change in UNTESTED, RENAMED:  # The second run reads what the first has stored.
        assert json.loads(printed(change, script, tmp_path)) == pytest.approx(expected, abs=1e-14)
    assert list(tmp_path.rglob("*.nbi")) and not list(tmp_path.rglob("*.kernel"))


def test_a_build_of_python_with_another_abi_has_its_own_kernels(monkeypatch):
    from ncpoly.kernels.internals import INTERNALS_ARE_KNOWN
    from ncpoly.warmup.jobs import all_jobs

    if not INTERNALS_ARE_KNOWN:
        pytest.skip("the stock cache is in use")
    job = all_jobs()[0]
    job.load()
    assert job.folder()
    monkeypatch.setattr(sys, "abiflags", "td", raising=False)
    assert job.folder() is None
