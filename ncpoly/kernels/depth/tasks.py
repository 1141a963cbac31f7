"""What is left to do in a search of the translations, the nearest to the origin first."""

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.core.priority_queue import push, remove_first
from ncpoly.kernels.records import Record, copy_record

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
    entries: Task
    count: int
    capacity: int
    lost: float  # The least key that did not fit


@helper
def schedule(agenda: Agenda, key: float, level: int, members: Members, sense: float, pairing: int) -> None:
    if agenda.count == agenda.capacity:
        agenda.lost = min(agenda.lost, key)
        return
    task = push(agenda, key)
    task.level = level
    task.members = members
    task.sense = sense
    task.pairing = pairing


@inline
def take_first(agenda: Agenda, first: Task) -> None:
    copy_record(agenda.entries, first)
    remove_first(agenda)
