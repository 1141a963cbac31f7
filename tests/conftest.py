import subprocess
import sys

import pytest
from hypothesis import HealthCheck, settings

from ncpoly.kernels.checked import CHECKED
from tests.warmup.kernels import signatures_in_use

_EXAMPLES = 10 if CHECKED else 40
settings.register_profile(
    "seeded",
    derandomize=True,
    deadline=None,
    max_examples=_EXAMPLES,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
_checked = set()

# Between them they reach every kernel, on meshes that are messy, deep and degenerate.
_KERNEL_TESTS = (
    "kernels/test_core", "kernels/test_bvh", "collision/test_pairs", "collision/test_cloud", "collision/test_ground",
    "collision/test_depth_reference", "collision/test_cad.py::test_tight", "collision/test_cad.py::test_a_small",
    "collision/test_scene", "mesh/", "shapes/test_point_cases", "shapes/test_rays", "shapes/test_polygons",
    "shapes/test_unburied.py::test_a_point", "robots/test_robot.py", "measure/test_hausdorff", "core/test_simplex",
    "core/test_scales", "lattice/test_minimum", "shapes/test_sdf_grid.py::test_cells",
    "shapes/test_sdf_grid.py::test_clipping", "shapes/test_sdf_grid.py::test_an_open",
    "shapes/test_metrics.py::test_messy", "collision/test_contacts", "collision/test_overlap.py::test_a_resting",
    "collision/test_clashes",
)  # fmt: skip


def pytest_itemcollected(item):
    if item.nodeid.removeprefix("tests/").startswith(_KERNEL_TESTS):
        item.add_marker("kernels")


def pytest_sessionstart(session):
    """Before xdist starts its workers, which would each compile the same kernels. A failure shows in the tests."""
    if session.config.getoption("numprocesses", None) and not hasattr(session.config, "workerinput"):
        subprocess.run([sys.executable, "-m", "ncpoly", "compile"], cwd=session.config.rootpath, check=False)


@pytest.fixture(autouse=True)
def only_listed_signatures():
    """So every test also shows that its queries would compile nothing after `ncpoly.compile()`."""
    yield
    if new := signatures_in_use() - _checked:
        from ncpoly.warmup.signatures import SIGNATURES

        _checked.update(new)
        stray = [(name, signature) for name, signature in new if signature not in SIGNATURES.get(name, ())]
        assert not stray, f"Convert the arguments, or list them in ncpoly/warmup/signatures.py: {stray}"
