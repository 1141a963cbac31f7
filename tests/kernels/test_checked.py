"""With NCPOLY_CHECKED=1, each kind of memory is guarded at both ends, and a BVH is validated as it is built."""

from tests.support import ROOT, run_python

ACCESSES = """
import numpy as np
from ncpoly.kernels.records import Float64s, Record, new_records, record_at
from ncpoly.kernels.simd.memory import loader, pointer, scratch, store
from tests.kernels.entry import entry

load = loader(8)

class Holder(Record):
    numbers: Float64s
    value: float

@entry
def access(kind, at, array, address):
    if kind == 0: scratch(16, np.float64)[at] = 1.0
    if kind == 1: array[0] = pointer(pointer(array, 4), -4)[at]
    if kind == 2: store(scratch(23, np.float64), at, load(array, 0))
    if kind == 3: new_records(Holder, 16)[at].value = 1.0
    if kind == 4: record_at(Holder, address).numbers[at] = 1.0
    if kind == 5: array[at + 100 * (at < 0)] = 1.0

array = np.zeros(16)
holder = Holder(numbers=array)
for kind in range(6):
    for at in -1, 0, 15, 16:
        try:
            access(kind, at, array, holder.address)
            print("fits")
        except IndexError:
            print("caught")
"""
SPOILT_BUILD = """
import ncpoly
from ncpoly.kernels.bvh import build

build.obb_fit.fit_obbs = lambda *arguments: None
ncpoly.load("meshes/l.stl").nearest([0, 0, 0])
"""


def checked(script):
    return run_python("-c", script, env={"NCPOLY_CHECKED": "1"}, cwd=ROOT)


def test_access_out_of_bounds_raises():
    run = checked(ACCESSES)
    assert run.stdout.split() == ["caught", "fits", "fits", "caught"] * 6, run.stderr


def test_a_spoilt_bvh_is_refused():
    assert "InvalidBvhError: an OBB's axes are not orthonormal" in checked(SPOILT_BUILD).stderr
