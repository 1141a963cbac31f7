"""`ncpoly.compile` and `ncpoly compile`. Tests of an empty cache cut the list of kernels down to two small ones."""

import ast
import json
import os
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

import pytest

import ncpoly
from ncpoly.warmup.commands import NEEDS
from ncpoly.warmup.jobs import all_jobs
from ncpoly.warmup.signatures import SIGNATURES
from tests.cli.commands import run
from tests.support import ROOT, run_python

TWO_KERNELS = """
import sys
import ncpoly
from ncpoly.kernels.cache_folders import on_first_compile
from ncpoly.warmup import jobs

everything = dict(jobs.SIGNATURES)
for name in set(everything) - {"bvh.sah.bound_triangles", "convex.cholesky.factorise"}:
    del jobs.SIGNATURES[name]
on_first_compile(lambda: print("compiled here"))
"""
COMPILE = "print(ncpoly.compile(workers=2, progress=lambda *counts: print(*counts)))\n"
LOADED = "print([len(job.kernel.signatures) for job in jobs.all_jobs()])\n"


def run_script(folder, text, **env):
    """A file with no main guard, which multiprocessing would run again in each child."""
    (folder / "script.py").write_text(TWO_KERNELS + text)
    return run_python(folder / "script.py", env={"NUMBA_CACHE_DIR": str(folder / "cache"), **env})


def test_every_kernel_in_the_source_is_listed():
    found = {}
    for path in (ROOT / "ncpoly").rglob("*.py"):
        module = ".".join(path.relative_to(ROOT).with_suffix("").parts).removeprefix("ncpoly.kernels.")
        for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
            if isinstance(node, ast.FunctionDef) and "kernel" in map(ast.unparse, node.decorator_list):
                found[f"{module}.{node.name}"] = {len(node.args.args)}
    assert found == {name: set(map(len, signatures)) for name, signatures in SIGNATURES.items()}
    assert {name for turns in NEEDS.values() for turn in turns for name in turn.split()} <= set(found)


def test_afterwards_no_query_compiles_loads_or_imports():
    ncpoly.compile()
    queries = run_python("-m", "tests.warmup.queries", cwd=ROOT)
    assert queries.returncode == 0, queries.stderr
    assert json.loads(queries.stdout) == {"compiled": 0, "loaded": [], "imported": []}


def test_children_compile_and_the_caller_loads(tmp_path):
    printed = run_script(tmp_path, COMPILE + LOADED).stdout.splitlines()
    (folder,) = (tmp_path / "cache").iterdir()
    assert printed == ["0 2", "1 2", "2 2", str(folder), "[1, 1]"]
    assert [path.suffix for path in folder.iterdir()] == [".kernel"] * 2


@pytest.mark.parametrize(
    "trouble",
    ["sys.executable = '/absent/python'", "import os; os.environ['PYTHONHOME'] = '/absent'"],
    ids=["none starts", "all die"],
)
def test_without_children_the_caller_compiles(tmp_path, trouble):
    printed = run_script(tmp_path, f"{trouble}\n{COMPILE}").stdout.splitlines()
    assert printed[:4] == ["0 2", "compiled here", "1 2", "2 2"]
    assert len(list(Path(printed[4]).glob("*.kernel"))) == 2


@pytest.mark.skipif(sys.platform == "win32", reason="the user's cache does not follow HOME")
def test_with_nowhere_to_write_the_function_warns_and_the_command_fails(tmp_path):
    blocked = tmp_path / "cache"
    blocked.touch()  # A file in the folder's place stops even root.
    command = "from ncpoly.cli.main import main; main(['compile'])"
    ended = run_script(tmp_path, COMPILE + LOADED + command, HOME=str(blocked), XDG_CACHE_HOME=str(blocked))
    assert ended.stdout.splitlines() == ["compiled here", "1 2", "2 2", "None", "[1, 1]"]
    assert f"RuntimeWarning: the compiled kernels cannot be stored in {blocked}" in ended.stderr
    assert ended.stderr.splitlines()[-1].startswith("ncpoly: the compiled kernels cannot be stored")
    assert ended.returncode == 2


def test_the_command_says_where_the_cache_is():
    folder = Path(run("compile").stdout.strip().partition(", in ")[2])
    assert len(list(folder.glob("*.kernel"))) >= len(all_jobs())


def test_workers_are_checked():
    with pytest.raises(ncpoly.InputError, match="workers"):
        ncpoly.compile(workers=0)


def test_a_first_run_shares_out_what_its_command_needs(tmp_path):
    """The kernel that the command missed first is among those that it needs, and must be compiled only once."""
    first_run = """
from ncpoly.warmup.commands import NEEDS, compile_for
NEEDS["job"] = [*jobs.SIGNATURES, "bvh.point_bvh.morton_keys"]
jobs.SIGNATURES["bvh.point_bvh.morton_keys"] = everything["bvh.point_bvh.morton_keys"]
on_first_compile(lambda: compile_for("job", 2))
jobs.Job("convex.cholesky.factorise", 0).load()
"""
    assert run_script(tmp_path, first_run + LOADED).stdout.strip() == "[1, 1, 0]"
    assert len(list(tmp_path.rglob("*.kernel"))) == 3


@pytest.mark.skipif(os.name != "posix", reason="needs permissions")
def test_a_read_only_install_serves_another_user():
    """As in an image. It runs with another home, and as another user if it is root and can become one."""
    with tempfile.TemporaryDirectory() as place:  # Only its owner may enter pytest's own folder.
        shutil.copytree(ROOT / "ncpoly", f"{place}/ncpoly", ignore=shutil.ignore_patterns("*.kernel"))
        shutil.copytree(ncpoly.compile(), f"{place}/ncpoly/kernels/__pycache__", dirs_exist_ok=True)
        shutil.copy(ROOT / "meshes/l.stl", place)
        for path in Path(place), *Path(place).rglob("*"):
            path.chmod(0o555)
        user = {"user": 54321, "group": 54321, "extra_groups": []} if os.geteuid() == 0 else {}
        env = {"PYTHONPATH": place, "HOME": "/absent", "XDG_CACHE_HOME": "", "NUMBA_CACHE_DIR": ""}
        try:
            run_python("-c", "import numba", env=env, cwd=place, check=True, **user)
        except (OSError, subprocess.CalledProcessError):
            user = {}  # This Python lies in root's home.
        command = "-m", "ncpoly", "clearance", "l.stl", "l.stl", "--pose-b", "0,0,3"
        gap = run_python(*command, env=env, cwd=place, **user)
        assert (gap.returncode, gap.stderr) == (0, "")
        compiled = run_python("-m", "ncpoly", "compile", env=env, cwd=place, **user)
        assert compiled.stdout.strip().endswith(f"{place}/ncpoly/kernels/__pycache__")
