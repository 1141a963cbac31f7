"""The active set of the dual QP solver: its rows, with their QR factors kept up to date."""

from typing import NamedTuple

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.convex.constraints import LANES, load, padded
from ncpoly.kernels.simd.lanes import sqrt, total
from ncpoly.kernels.simd.memory import Pointer, pointer, store


class Work(NamedTuple):
    """Room for one solve. Vectors of n numbers are padded with zeros to `stride`."""

    n: int
    stride: int
    q: Pointer  # An orthonormal basis of the active rows, one vector after another
    r: Pointer  # Active row j in that basis, at j * stride
    x: Pointer
    rest: Pointer  # The part of a new row at right angles to the active ones
    mix: Pointer  # The other part, as a combination of them
    multipliers: Pointer  # This and the next have room for one more row, which completes a proof
    active: Pointer  # Row numbers, as floats
    limits: Pointer  # For each row, the value above which it is violated


def work_size(n: int, rows: int) -> int:
    return (n + LANES) * (2 * n + 8) + rows + LANES


@inline
def carve(room: Pointer, n: int) -> Work:
    stride = padded(n)
    vectors = pointer(room, (2 * n + 1) * stride)
    return Work(
        n, stride, room, pointer(room, n * stride), vectors, pointer(vectors, stride), pointer(vectors, 2 * stride),
        pointer(vectors, 3 * stride), pointer(vectors, 4 * stride + 1), pointer(vectors, 5 * stride + 2),
    )  # fmt: skip


@inline
def inner(a: Pointer, b: Pointer, stride: int) -> float:
    products = load(a, 0) * load(b, 0)
    for k in range(LANES, stride, LANES):
        products = products + load(a, k) * load(b, k)
    return total(products)


@inline
def add_multiple(target: Pointer, factor: float, source: Pointer, count: int) -> None:
    for k in range(0, count, LANES):
        store(target, k, load(target, k) + load(source, k) * factor)


@helper
def clear(target: Pointer, count: int) -> None:
    for k in range(count):
        target[k] = 0.0


@helper
def resolve(work: Work, count: int, row: Pointer) -> float:
    """Split a row into `rest` and `mix`, and return the squared length of the first."""
    stride = work.stride
    column = pointer(work.r, count * work.stride)
    for k in range(stride):
        work.rest[k] = row[k * LANES] if k < work.n else 0.0
        column[k] = 0.0
    for _ in range(2):  # Gram and Schmidt, and again if most of the row cancelled.
        for j in range(count):
            work.mix[j] = inner(pointer(work.q, j * stride), work.rest, stride)
        for j in range(count):
            column[j] += work.mix[j]
            add_multiple(work.rest, -work.mix[j], pointer(work.q, j * stride), stride)
        squared = inner(work.rest, work.rest, stride)
        if squared > 0.1:
            break
    for j in range(count):
        work.mix[j] = column[j]
    for j in range(count - 1, -1, -1):
        share = work.mix[j] / work.r[j * stride + j]
        for i in range(j):
            work.mix[i] -= share * work.r[j * stride + i]
        work.mix[j] = share
    return squared


@inline
def append(work: Work, count: int, row: int, squared: float, multiplier: float) -> None:
    """Step down to the subspace of the row that was resolved last."""
    length = sqrt(squared)
    for k in range(0, work.stride, LANES):
        store(work.q, count * work.stride + k, load(work.rest, k) * (1 / length))
    work.r[count * work.stride + count] = length
    work.active[count] = row
    work.multipliers[count] = multiplier


@helper
def remove(work: Work, count: int, place: int) -> None:
    """Step up to the superspace without one active row, by Givens rotations."""
    stride = work.stride
    r = work.r
    for j in range(place, count - 1):
        work.active[j] = work.active[j + 1]
        work.multipliers[j] = work.multipliers[j + 1]
        for k in range(0, stride, LANES):
            store(r, j * stride + k, load(r, (j + 1) * stride + k))
    for j in range(place, count - 1):
        a = r[j * stride + j]
        b = r[j * stride + j + 1]
        per_length = 1 / sqrt(a * a + b * b)
        cosine = a * per_length
        sine = b * per_length
        for at in range(j * stride + j, (count - 1) * stride, stride):
            r[at], r[at + 1] = cosine * r[at] + sine * r[at + 1], cosine * r[at + 1] - sine * r[at]
        for at in range(j * stride, (j + 1) * stride, LANES):
            upper = load(work.q, at)
            lower = load(work.q, at + stride)
            store(work.q, at, upper * cosine + lower * sine)
            store(work.q, at + stride, lower * cosine - upper * sine)
