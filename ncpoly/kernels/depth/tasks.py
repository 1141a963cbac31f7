"""What is left to do in a search of the translations, the nearest to the origin first."""

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import Record

# A task of a level from 1 to 3 is the foot on so many patches, which `members` numbers.
BOXES = -1  # `members` are a dimension, an item of that tree of a, and one of the tree of b that it meets
PATCH = 0  # `members` are a dimension, such a face of a, and a face of b
ON_BALLS = 3  # Added to the level of a point on a ball
Members = tuple[int, int, int]


class Task(Record):
    key: float  # No translation that comes of it is shorter
    level: int
    members: Members
    sense: float  # Of a patch: which way round its normal is. On balls: which of two points
    pairing: int  # The number of the one whose faces these are


class Agenda(Record):
    """A binary heap."""

    tasks: Task
    count: int
    capacity: int
    lost: float  # The least key that did not fit


@inline
def _copy(source: Task, target: Task) -> None:
    target.key, target.level, target.members, target.sense = source.key, source.level, source.members, source.sense
    target.pairing = source.pairing


@helper
def schedule(agenda: Agenda, key: float, level: int, members: Members, sense: float, pairing: int) -> None:
    tasks, place = agenda.tasks, agenda.count
    if place == agenda.capacity:
        agenda.lost = min(agenda.lost, key)
        return
    agenda.count += 1
    while place and tasks[(place - 1) >> 1].key > key:
        _copy(tasks[(place - 1) >> 1], tasks[place])
        place = (place - 1) >> 1
    task = tasks[place]
    task.key, task.level, task.members, task.sense = key, level, members, sense
    task.pairing = pairing


@helper
def take_first(agenda: Agenda, first: Task) -> None:
    tasks, size, place = agenda.tasks, agenda.count - 1, 0
    _copy(tasks[0], first)
    agenda.count, last_key = size, tasks[size].key
    while 2 * place + 1 < size:
        child = 2 * place + 1 + (tasks[2 * place + 2].key < tasks[2 * place + 1].key)
        if tasks[child].key >= last_key:
            break
        _copy(tasks[child], tasks[place])
        place = child
    _copy(tasks[size], tasks[place])
