"""A priority queue of pairs, of fixed size. What does not fit goes on a stack, and is searched depth first."""

from ncpoly.kernels.bvh.layout import STACK_SIZE
from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record

HEAP_SIZE = 2048
QUEUE_SIZE = HEAP_SIZE + 2 * STACK_SIZE + 64  # More than a search of the scene's tree can stack.
NOTHING = -1


class Entry(Record):
    key: float
    a: int  # Not negative
    b: int


class Queue(Record):
    entries: Entry
    heaped: int
    stacked: int


@inline
def start(queue: Queue, entries: Entry) -> Queue:
    """An empty queue in QUEUE_SIZE entries."""
    queue.entries, queue.heaped, queue.stacked = entries, 0, 0
    return queue


@inline
def _copy(source: Entry, target: Entry) -> None:
    target.key, target.a, target.b = source.key, source.a, source.b


@helper
def push(queue: Queue, key: float, a: int, b: int) -> None:
    entries, place = queue.entries, queue.heaped
    if place == HEAP_SIZE:
        place += queue.stacked
        queue.stacked += 1
    else:
        queue.heaped += 1
        while place and entries[(place - 1) >> 1].key > key:
            _copy(entries[(place - 1) >> 1], entries[place])
            place = (place - 1) >> 1
    entries[place].key, entries[place].a, entries[place].b = key, a, b


@helper
def pop(queue: Queue, limit: float) -> tuple[int, int]:
    """A pair whose key is within the limit, or NOTHING twice."""
    entries = queue.entries
    while queue.stacked:
        queue.stacked -= 1
        top = entries[HEAP_SIZE + queue.stacked]
        if top.key <= limit:
            return top.a, top.b
    if not queue.heaped or entries[0].key > limit:
        return NOTHING, NOTHING
    queue.heaped -= 1
    least, size, place = (entries[0].a, entries[0].b), queue.heaped, 0
    last_key = entries[size].key
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (entries[2 * place + 2].key < entries[2 * place + 1].key)
        if entries[child].key >= last_key:
            break
        _copy(entries[child], entries[place])
        place = child
    _copy(entries[size], entries[place])
    return least
