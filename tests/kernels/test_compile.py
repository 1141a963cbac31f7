"""The kernels on a plain processor, and their cache."""

import shutil

from tests.support import ROOT, run_python

TINY_KERNEL = """
import numpy as np
from ncpoly.kernels.compile import on_first_compile
from ncpoly.kernels.cones import have_normal_cones
on_first_compile(lambda: print("compiled"))
found = np.empty(1, bool)
have_normal_cones(np.eye(3), np.array([0, 3]), found)
print(found[0])
"""


def test_generic_processor_gives_the_same_answers():
    chosen = "tests/shapes/test_point_cases.py", "-k", "plain or far or needle or tie or open"
    run = run_python(
        "-m", "pytest", "-q", "-p", "no:cacheprovider", *chosen, env={"NUMBA_CPU_NAME": "generic"}, cwd=ROOT
    )
    assert run.returncode == 0, run.stdout


def test_cache_notices_an_edit_to_another_file(tmp_path):
    shutil.copytree(ROOT / "ncpoly", tmp_path / "ncpoly", ignore=shutil.ignore_patterns("__pycache__"))

    def run():
        return run_python("-c", TINY_KERNEL, cwd=tmp_path).stdout.split()

    assert (run(), run()) == (["compiled", "True"], ["True"])
    with (tmp_path / "ncpoly/kernels/vectors.py").open("a") as source:
        source.write("# An edit.\n")
    assert run() == ["compiled", "True"]


def test_runs_with_nowhere_to_cache(tmp_path):
    shutil.copytree(ROOT / "ncpoly", tmp_path / "ncpoly", ignore=shutil.ignore_patterns("__pycache__"))
    blocked = tmp_path / "ncpoly/kernels/__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    env = {"HOME": str(blocked), "XDG_CACHE_HOME": str(blocked), "NUMBA_CACHE_DIR": ""}
    assert run_python("-c", TINY_KERNEL, cwd=tmp_path, env=env).stdout.split()[-1:] == ["True"]
