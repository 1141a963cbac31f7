"""The kernels on a plain processor, and their cache."""

import py_compile
import shutil
import zipfile

import pytest

from tests.support import ROOT, run_python

TINY_KERNEL = """
import numpy as np
from ncpoly.kernels.cache_folders import on_first_compile
from ncpoly.kernels.faces.cones import have_normal_cones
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


@pytest.fixture
def installed(tmp_path):
    shutil.copytree(ROOT / "ncpoly", tmp_path / "ncpoly", ignore=shutil.ignore_patterns("__pycache__"))
    return tmp_path


def run_tiny_kernel(folder, **env):
    run = run_python("-c", TINY_KERNEL, cwd=folder, env={"NUMBA_CACHE_DIR": "", "XDG_CACHE_HOME": str(folder), **env})
    return " ".join(run.stdout.split()) or run.stderr


def test_cache_survives_damage_and_notices_an_edit_to_another_file(installed):
    assert run_tiny_kernel(installed) == "compiled True"
    (stored,) = installed.rglob("*.kernel")
    whole = stored.read_bytes()
    stored.write_bytes(whole[: len(whole) // 2])
    assert (run_tiny_kernel(installed), run_tiny_kernel(installed)) == ("compiled True", "True")

    vectors = installed / "ncpoly/kernels/simd/vectors.py"
    vectors.write_text(vectors.read_text().replace("return sqrt(dot(v, v))", "return 0.0"))
    assert run_tiny_kernel(installed) == "compiled False"
    (renewed,) = installed.rglob("*.kernel")
    renewed.write_bytes(whole)  # As if the write had failed, and left the old code under the new name.
    assert run_tiny_kernel(installed) == "compiled False"


def test_runs_with_nowhere_to_cache(installed):
    blocked = installed / "ncpoly/kernels/__pycache__"
    blocked.touch()  # A file in the folder's place stops even root.
    assert run_tiny_kernel(installed, HOME=str(blocked), XDG_CACHE_HOME=str(blocked)) == "compiled True"


def test_runs_and_caches_from_a_zip_without_sources(tmp_path):
    with zipfile.ZipFile(tmp_path / "app.zip", "w") as archive:
        for source in (ROOT / "ncpoly").rglob("*.py"):
            code = py_compile.compile(source, tmp_path / "module.pyc")
            archive.write(code, source.relative_to(ROOT).with_suffix(".pyc"))
    runs = [run_tiny_kernel(tmp_path, PYTHONPATH=str(tmp_path / "app.zip")) for _ in range(2)]
    assert runs == ["compiled True", "True"]


def test_disabled_compiler_is_named(tmp_path):
    assert "ncpoly.errors.Error: NUMBA_DISABLE_JIT is set" in run_tiny_kernel(tmp_path, NUMBA_DISABLE_JIT="1")
