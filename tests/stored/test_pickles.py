"""What users pickled with a release opens, and what they pickle today holds nothing private."""

import copy
import importlib
import io
import lzma
import pickle
from pathlib import Path

import numpy as np
import pytest
import trimesh
from pytest import approx

import ncpoly
from ncpoly.pickling.released import _GONE
from tests.stored import subclasses as mine
from tests.support import run_python

HERE = Path(__file__).parent
at = trimesh.transformations.translation_matrix


def released():
    return pickle.loads(lzma.decompress((HERE / "subclasses_1.pickle.xz").read_bytes()))


@pytest.fixture(scope="module", params=["as released", "pickled again", "copied"])
def stored(request):
    again = {"pickled again": lambda things: pickle.loads(pickle.dumps(things)), "copied": copy.deepcopy}
    return again.get(request.param, dict)(released())


def test_pickles_of_format_1_open():
    stored = pickle.loads((HERE / "format_1.pickle").read_bytes())
    assert stored["mesh"].signed_distance([1, 1, 0.5]) == -0.5
    assert stored["polygon"].signed_distance([0.25, 0.5]) == -0.25
    assert (stored["nearest"].signed_distance, stored["nearest"].dim) == (1, 2)
    assert [(solution.status, solution.verify()) for solution in stored["solutions"]] == [
        ("optimal", True),
        ("unbounded", True),
    ] * 2
    assert stored["robot"].clearance([0, 0, 0, 0], stored["scene"]).distance == approx(stored["clearance"].distance)
    assert (stored["contact"].time, stored["scene_nearest"].obstacle) == (approx(0.25), "sphere")


def test_stand_ins_load_only_for_a_pickle_that_names_them():
    script = f"""
import lzma, pickle, sys
import ncpoly
print(*sys.modules)
pickle.loads(pickle.dumps(ncpoly.Sphere(1)))
print(*sys.modules)
pickle.load(lzma.open({str(HERE / "subclasses_1.pickle.xz")!r}))
print(*sys.modules)
"""
    run = run_python("-c", script)
    assert run.returncode == 0, run.stderr
    imported, after_new, after_old = (set(line.split()) for line in run.stdout.splitlines())
    for_old_pickles = {"ncpoly.pickling.released", *_GONE}
    assert not for_old_pickles & (imported | after_new)
    assert for_old_pickles <= after_old


@pytest.mark.parametrize("module", _GONE)
def test_a_module_that_is_gone_may_be_the_first_import(module):
    only_a_class = f"c{module}\n{_GONE[module].split()[0]}\n.".encode()
    run = run_python("-c", f"import pickle; print(pickle.loads({only_a_class!r}).__name__)")
    assert run.stdout.strip() == "_StandIn", run.stderr


def test_a_stored_pickle_may_be_the_first_to_import_ncpoly():
    path = str(HERE / "subclasses_1.pickle.xz")
    run = run_python("-c", f"import lzma, pickle; print(pickle.load(lzma.open({path!r}))['l'].label)")
    assert run.stdout.strip() == "l", run.stderr


@pytest.mark.parametrize("module", ["ncpoly.absent", "ncpoly.lattice.absent", "absent_from_everywhere"])
def test_no_other_module_gets_a_stand_in(module):
    with pytest.raises(ModuleNotFoundError):
        importlib.import_module(module)


def test_pickles_of_format_2_open():
    stored = pickle.loads((HERE / "format_2.pickle").read_bytes())
    near = stored["arm"].pairs(np.zeros(4), stored["scene"], max_distance=1.0, signed=True)
    assert (list(near.link), list(near.obstacle)) == (list(stored["pairs"].link), list(stored["pairs"].obstacle))
    assert near.signed_distance == approx(stored["pairs"].signed_distance)
    assert {"ball"} <= set(near.link) and set(near.obstacle) == {"floor", "camera"}
    assert not stored["arm"].collides(np.zeros(4), stored["scene"])  # Its base is in the floor, and ignores it.
    assert list(stored["cell"].joint_names[4:7]) == ["right/base_x", "right/base_y", "right/base_yaw"]
    assert stored["ground"].signed_distance([1, 1, -2]) == -2
    assert (stored["depth"].depth, stored["unburied"].signed_distance) == approx((0.25, -1))
    assert stored["hausdorff"].distance == approx(np.sqrt(3))
    assert stored["alignment"].transform[:3, 3] == approx([-0.01] * 3, abs=1e-5)
    assert stored["hits"].distance == approx([2, 3])
    assert stored["intersector"].intersects_any([[0.5, 0.5, 3]], [[0, 0, -1]]).all()
    stored["manager"].remove_object("empty")


def test_pickles_of_format_3_open():
    stored = pickle.loads((HERE / "format_3.pickle").read_bytes())
    grid = stored["grid"]
    assert (*grid.values[:, 2, 2], grid.origin[0], grid.spacing[0]) == approx((1.5, 0.5, -0.5, 0.5, 1.5, -1.5, 1))
    assert stored["moved"].signed_distance([2.7, 1.5, 1.5]) == approx(0.2)  # In a cavity that now breaks the surface
    assert (stored["metric"].signed_distance, *stored["metric"].gradient) == approx((-0.5, 0, 0, 2))
    assert (stored["hits"].obstacle, stored["hits"].distance) == ("ball", 2)
    assert stored["robot"].collides([[1.06], [1.04]], stored["scene"]).tolist() == [False, True]
    assert stored["mujoco"].self_clearance([0, 0.5, 0, 0, 0]).distance == approx(0.4)
    assert (stored["least"].distance, stored["least"].time) == approx((0.9, 1))
    assert (stored["clashes"][0].names, stored["clashes"][0].kind) == (("a", "b"), "clash")


def test_meshes_keep_their_class_and_attributes(stored):
    part = stored["l"]
    assert (type(part), part.label, part._note) == (mine.Part, "l", "private")
    assert part.signed_distance(np.tile([1.9, 1.9, 1], (20_000, 1))) == approx(-np.sqrt(0.02))
    assert part.lattice.summary()[2]["faces"] == 8
    assert not stored["evenodd"].contains([1.5, 1.5, 1.5])
    assert stored["hollow"].signed_distance([0.5, 0.5, 0.25]) == 0.25
    assert stored["polygon"].signed_distance([0.25, 0.5]) == -0.25
    assert stored["self-pickled"].handle == 20
    assert stored["self-pickled"].signed_distance([1, 1, 0.5]) == -0.5


@pytest.mark.parametrize(
    ("name", "distance"), [("sphere", 4), ("capsule", 3.5), ("cylinder", 4), ("box", 3.5), ("convex", 4), ("flat", 4.5)]
)
def test_bodies(stored, name, distance):
    assert type(stored[name]).__module__ == mine.__name__
    assert ncpoly.clearance(stored[name], ncpoly.Sphere(1), pose_b=at([0, 0, 6])).distance == approx(distance)


def test_objectives_and_convex_sets(stored):
    values = {"quadratic": -1, "distance": 4, "metric": 8, "linear": -6, "smooth": 3, "objective": 0}
    assert {name: stored["convex"].minimize(stored[name]).value for name in values} == approx(values)
    assert stored["union"].minimize(stored["distance"]).value == approx(1)
    assert stored["union"].lattice.summary()[0]["faces"] > 0
    assert stored["solution"].verify()
    assert (stored["stats"].seen, stored["space"].offsets[0], stored["ray"].direction) == (3, 2, [1, 0])


def test_scenes_robots_and_results(stored):
    gap = stored["robot"].clearance(np.zeros(4), stored["scene"])
    assert (type(stored["robot"]), type(stored["scene"])) == (mine.MyRobot, mine.MyScene)
    assert (gap.distance, gap.link) == (approx(stored["clearance"].distance), stored["clearance"].link)
    assert (stored["contact"].time, stored["scene nearest"].distance) == (approx(0.5), 1)
    assert stored["nearest"].signed_distance.tolist() == [-0.5, 1]
    assert stored["lattice"].summary() == stored["l"].lattice.summary()


@pytest.mark.parametrize("kind", ["", "my "])
def test_compat(stored, kind):
    manager = stored[f"{kind}manager"]
    assert manager.min_distance_internal(return_names=True) == (approx(1.5), ("cube", "scaled"))
    manager.set_transform("scaled", at([1.25, 0, 0]))
    assert manager.min_distance_internal() == approx(0.25)
    assert stored[f"{kind}distance data"].distance == approx(1.5)
    assert stored[f"{kind}distance data"].point("cube")[0] == approx(0.5)
    assert stored[f"{kind}contact data"].names == {"__external", "cube"}
    assert 0 <= stored[f"{kind}contact data"].index("cube") < 12
    assert stored[f"{kind}proximity"].signed_distance([[1, 1, 0.5]]) == [0.5]


def test_a_new_pickle_names_nothing_private():
    named = set()

    class Recorder(pickle.Unpickler):
        def find_class(self, module, name):
            named.add(f"{module}.{name}")
            return super().find_class(module, name)

    things = released()
    for name in "l", "convex", "box":
        ncpoly.clearance(things[name], things[name])
    _ = things["nearest"].gradient, things["union"].lattice, things["robot"].clearance(np.zeros(4), things["scene"])
    Recorder(io.BytesIO(pickle.dumps(things))).load()
    assert {name for name in named if name.startswith("ncpoly")} == {"ncpoly._unpickle"}


def test_cached_answers_give_way_to_corrected_ones(stored):
    assert not stored["bin"].contains([0.5, 0.5, 0.25])
    assert stored["two-sided"].signed_distance([0.4, 0.5, 0.5]) == approx(-0.4)
    assert stored["sticks out"].contains(np.tile([1.5, 1, 1], (20_000, 1))).all()
    assert stored["scene"].clearance(ncpoly.Sphere(0.1), at([-8.5, 0.5, 0.25])).distance == approx(0.15)
