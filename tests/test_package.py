"""The package as a whole: the direction of its imports, and its public names."""

import ast
import inspect
import re
from collections import Counter

import networkx

from tests.stored.signatures import public_things
from tests.support import ROOT, run_python

LAYERS = [
    {"__main__"}, {"cli"}, {"warmup"}, {"plot", "compat", "hilbert", "torch"}, {"measure"}, {"robots"}, {"collision"},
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
    assert not {"numba", "scipy", "trimesh", "networkx", "shapely", "torch"} & set(loaded)


def test_every_public_call_documents_its_arguments_and_has_an_example():
    missing = []
    for name, thing in public_things().items():
        text = inspect.getdoc(thing) or ""
        if inspect.isfunction(thing):
            arguments = set(inspect.signature(thing).parameters) - {"self", "cls"}
            listed = ", ".join(
                re.findall(r"^([\w, *\\]+?)(?: : .*)?$", text.partition("Parameters\n")[2], re.MULTILINE)
            )
            missing += [(name, argument) for argument in arguments - set(re.findall(r"\w+", listed))]
        if (
            (inspect.isfunction(thing) or inspect.isclass(thing)) and ">>>" not in text and ".Objective." not in name
        ):  # A protocol
            missing.append((name, "example"))
    assert missing == []


def sources():
    for path in (ROOT / "ncpoly").rglob("*.py"):
        name = ".".join(path.relative_to(ROOT).with_suffix("").parts).removesuffix(".__init__")
        yield name, ast.parse(path.read_text(encoding="utf-8"))


def test_no_imports_form_a_circle():
    """Also those within functions, and for type checking. Only `ncpoly` itself names everything, lazily."""
    modules = dict(sources())
    graph = networkx.DiGraph()
    for name, tree in modules.items():
        for node in ast.walk(tree):
            for alias in node.names if isinstance(node, ast.ImportFrom) and name != "ncpoly" else ():
                submodule = f"{node.module}.{alias.name}"
                graph.add_edge(name, submodule if submodule in modules else node.module)
    assert list(networkx.simple_cycles(graph)) == []


def test_no_two_files_share_a_name():
    names = Counter(path.name for path in (ROOT / "ncpoly").rglob("*.py"))
    assert {name for name, count in names.items() if count > 1} == {
        "__init__.py",
        "hilbert.py",
    }  # One exports the other.


def test_no_compiled_function_takes_any():
    compiled = [
        node
        for _, tree in sources()
        for node in ast.walk(tree)
        if isinstance(node, ast.FunctionDef)
        and {"kernel", "helper", "inline"} & set(map(ast.unparse, node.decorator_list))
    ]
    assert len(compiled) > 100
    assert [node.name for node in compiled if re.search(r"\bAny\b", ast.unparse(node.args))] == []
