"""The package as a whole: the direction of its imports, and its public names."""

import ast
import inspect
import re

import ncpoly
from tests.support import ROOT, run_python

LAYERS = [
    {"__main__"}, {"cli"}, {"warmup"}, {"plot", "compat", "hilbert"}, {"measure"}, {"robots"}, {"collision"},
    {"shapes"}, {"lattice"}, {"mesh"}, {"core"}, {"io"},
    {"batch"}, {"kernels"}, {"checks", "extras", "pickling"}, {"columns"},
    {"errors", "forking", "interrupts", "lazy", "tolerances"},
]  # fmt: skip
RANK = {name: rank for rank, layer in enumerate(LAYERS) for name in layer}


def imported_layers(path):
    for node in ast.walk(ast.parse(path.read_text(encoding="utf-8"))):
        if isinstance(node, ast.Import | ast.ImportFrom):
            prefix = f"{node.module}." if isinstance(node, ast.ImportFrom) else ""
            for parts in ((prefix + alias.name).split(".") for alias in node.names):
                if parts[0] in ("ncpoly", "None"):  # The top package and relative imports reach everything.
                    yield parts[1] if parts[0] == "ncpoly" and parts[1:] and parts[1] in RANK else "plot"


def test_imports_point_down():
    upward = []
    for path in (ROOT / "ncpoly").rglob("*.py"):
        own = path.relative_to(ROOT / "ncpoly").parts[0].removesuffix(".py")
        if own != "__init__":
            upward += [(path, other) for other in imported_layers(path) if other != own and RANK[other] <= RANK[own]]
    assert upward == []


def test_the_ways_in_read_no_private_field_and_no_kernel():
    found = []
    for path in (path for folder in ("cli", "plot", "compat") for path in (ROOT / "ncpoly" / folder).glob("*.py")):
        tree = ast.parse(path.read_text(encoding="utf-8"))
        attributes = [node for node in ast.walk(tree) if isinstance(node, ast.Attribute)]
        own = {node.attr for node in attributes if ast.unparse(node.value) in ("self", "os")}
        found += [
            (path.name, node.attr) for node in attributes if re.match("_[a-z]", node.attr) and node.attr not in own
        ]
        modules = [node.module for node in ast.walk(tree) if isinstance(node, ast.ImportFrom)]
        found += [
            (path.name, name) for name in modules if ".kernels." in name and name != "ncpoly.kernels.cache_folders"
        ]
    assert found == []


def test_import_is_light():
    loaded = run_python("-c", "import sys, ncpoly; print(*sys.modules)").stdout.split()
    assert "ncpoly" in loaded
    assert not {"numba", "scipy", "trimesh", "networkx", "shapely"} & set(loaded)


def test_every_public_name_has_an_example():
    public = {name: getattr(ncpoly, name) for name in ncpoly.__all__}
    for module in filter(inspect.ismodule, list(public.values())):
        public |= {f"{module.__name__}.{name}": getattr(module, name) for name in module.__all__}
    assert [name for name, thing in public.items() if not inspect.ismodule(thing) and ">>>" not in thing.__doc__] == []
