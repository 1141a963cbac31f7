"""The sweep's priority queue. No translation that comes of a task is shorter than its key."""

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.priority_queue import push, remove_first
from ncpoly.kernels.records import Record, copy_record

# A task's level says what it is. At levels 1 to 3 it is a candidate: the projection of the origin on the planes of so
# many contact facets, which `members` numbers. The others are:
OBB_PAIR = -1  # To be opened. `members` are a dimension, an item of that BVH of a, and an item of b
CONTACT_FACET = 0  # To be added. `members` are a dimension, such a face of a, and a face of b
ON_BALLS = 3  # Added to the level of a candidate on a ball

Members = tuple[int, int, int]


class Task(Record):
    key: float  # No translation that comes of it is shorter
    level: int
    members: Members
    sense: float  # Of a facet: which way round its normal is. On balls: which of two points
    pairing: int  # The number of the one whose faces these are


class TaskQueue(Record):
    entries: Task
    count: int
    capacity: int
    lost: float  # The least key that did not fit


@helper
def schedule(queue: TaskQueue, key: float, level: int, members: Members, sense: float, pairing: int) -> None:
    if queue.count == queue.capacity:
        queue.lost = min(queue.lost, key)
        return
    task = push(queue, key)
    task.level = level
    task.members = members
    task.sense = sense
    task.pairing = pairing


@inline
def take_first(queue: TaskQueue, first: Task) -> None:
    copy_record(queue.entries, first)
    remove_first(queue)
