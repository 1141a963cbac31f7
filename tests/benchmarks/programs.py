"""Large quadratic and linear programs, beside DAQP. Both start from arrays, and each solve has a time limit."""

import multiprocessing
from functools import partial

import numpy as np
from scipy import sparse
from scipy.io import loadmat

import ncpoly
from tests.benchmarks.minimize import tangent_rows
from tests.benchmarks.timing import data, difference, peer, race, table

FILES = "DUAL1", "QPCBLEND", "CVXQP1_S", "QSCORPIO", "QGROW15"
SECONDS, HUGE, EQUALITY = 3, 1e19, 5  # The last is DAQP's code for such a row.


def from_file(name):
    """Minimise x P x / 2 + q x with low <= A x <= high. The rows of the identity go first."""
    fields = loadmat(data(f"qp/{name}.mat"))
    P, A = (np.ascontiguousarray(sparse.csr_array(fields[key].astype(float)).toarray()) for key in "PA")
    q, low, high = (fields[key].astype(float).ravel() for key in "qlu")
    assert np.array_equal(A[-len(q) :], np.eye(len(q)))
    return P, q, *(np.roll(part, len(q), axis=0) for part in (A, low, high))


def assignment(size, rank):
    """Doubly stochastic matrices, whose vertices are all degenerate, with many ties among the costs."""
    rng, n, eye, ones = np.random.default_rng(0), size**2, np.eye(size), np.ones(size)
    A, root = np.r_[np.eye(n), np.kron(eye, ones), np.kron(ones, eye)], rng.integers(-1, 2, (n, rank)) * 1.0
    low, high = (np.r_[np.full(n, bound), np.ones(2 * size)] for bound in (0, 1e30))
    return root @ root.T, rng.integers(0, 10, n) * 1.0, A, low, high


def at_random(n, rank):
    rng = np.random.default_rng(0)
    (A, high), root = tangent_rows(n, 3 * n, rng), rng.normal(size=(n, rank)) / np.sqrt(n)
    return root @ root.T, rng.normal(size=n), A, np.full(3 * n, -1e30), high


def with_ncpoly(P, q, A, low, high):
    equal = low == high
    upper, lower = ~equal & (high < HUGE), ~equal & (low > -HUGE)
    shape = ncpoly.ConvexPolyhedron(np.r_[A[upper], -A[lower]], np.r_[high[upper], -low[lower]], A[equal], low[equal])
    solution = shape.minimize(ncpoly.Quadratic(P, q) if P.any() else ncpoly.Linear(q))
    return solution.status if solution.x is None else solution.value


def with_daqp(P, q, A, low, high, bounds=0):
    """It takes limits that have no row for simple bounds, so the first `bounds` rows are left out."""
    sense = np.where(low == high, EQUALITY, 0).astype(np.int32)
    x, _, flag, _ = peer("daqp").solve(P if P.any() else None, q, A[bounds:], high, low, sense)
    return x @ P @ x / 2 + q @ x if flag > 0 else f"exit flag {flag}"


def limited(solve):
    """The seconds and the value, or why there are none. Only a process of its own can be stopped in compiled code."""
    context = multiprocessing.get_context("fork")
    receiver, sender = context.Pipe(duplex=False)

    def work():
        while True:
            try:
                times = race({"solve": solve}, 1)
                sender.send((times["solve"], times.answers["solve"]))
            except ncpoly.Error as error:
                return sender.send((np.inf, type(error).__name__))

    (process := context.Process(target=work)).start()
    results = []
    while len(results) < 3 and receiver.poll(SECONDS - sum(seconds for seconds, _ in results)):
        results.append(receiver.recv())
        if results[-1][0] > SECONDS / 3:
            break
    process.kill()
    process.join()
    return min(results, default=(np.inf, f"over {SECONDS} s"))


def row(name, problem):
    n, solvers = len(problem[1]), {"ncpoly": with_ncpoly}
    if peer("daqp"):
        solvers["DAQP"] = partial(with_daqp, bounds=n * np.array_equal(problem[2][:n], np.eye(n)))
    results = {who: limited(partial(solve, *problem)) for who, solve in solvers.items()}
    cells = {f"{who}, ms": value if isinstance(value, str) else 1e3 * time for who, (time, value) in results.items()}
    if len(results) == 2 and not any(isinstance(cell, str) for cell in cells.values()):
        (ours, value), (theirs, other) = results.values()
        cells |= {"Speed-up": theirs / ours, "Difference, relative": difference(1.0, other / value)}
    return {"Problem": name, "Variables": n, "Rows": len(problem[2]), **cells}


def main():
    for rank in 0, 5, 10:  # Compiled before the forks.
        with_ncpoly(*at_random(10, rank))
    problems = {name: from_file(name) for name in FILES}
    for n in 100, 300:
        problems |= {f"Random LP in {n}-D": at_random(n, 0), f"Random QP of rank {n // 2}": at_random(n, n // 2)}
    problems |= {"Assignment LP": assignment(31, 0), "Assignment QP of rank 40": assignment(31, 40)}
    table("Large programs", [row(name, problem) for name, problem in problems.items()])
