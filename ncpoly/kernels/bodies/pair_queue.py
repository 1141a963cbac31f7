"""The broad phase's priority queue of pairs. What does not fit goes on a stack, and is searched depth first."""

from ncpoly.kernels.bvh.layout import STACK_SIZE
from ncpoly.kernels.compile import helper
from ncpoly.kernels.core.priority_queue import push, remove_first
from ncpoly.kernels.records import Record

HEAP_SIZE = 2048
QUEUE_SIZE = HEAP_SIZE + 2 * STACK_SIZE + 64  # More than a traversal of the scene's BVH can stack.
NOTHING = -1


class Pair(Record):
    key: float
    a: int  # Not negative
    b: int


class PairQueue(Record):
    entries: Pair  # Room for QUEUE_SIZE: the heap, and then the stack
    count: int
    stacked: int


@helper
def push_pair(queue: PairQueue, key: float, a: int, b: int) -> None:
    if queue.count < HEAP_SIZE:
        pair = push(queue, key)
    else:
        pair = queue.entries[HEAP_SIZE + queue.stacked]
        pair.key = key
        queue.stacked += 1
    pair.a = a
    pair.b = b


@helper
def pop_pair(queue: PairQueue, limit: float) -> tuple[int, int]:
    """A pair whose key is within the limit, or NOTHING twice."""
    while queue.stacked:
        queue.stacked -= 1
        top = queue.entries[HEAP_SIZE + queue.stacked]
        if top.key <= limit:
            return top.a, top.b
    if not queue.count or queue.entries[0].key > limit:
        return NOTHING, NOTHING
    least = queue.entries[0].a, queue.entries[0].b
    remove_first(queue)
    return least
