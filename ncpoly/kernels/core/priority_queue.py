"""A priority queue of records, as a binary heap, with the least key first.

A queue is any record with the fields `entries` and `count`, and an entry any record with a `key`. The first entry is
`entries[0]`. What happens when there is no room is for the caller to decide.
"""

from typing import Any

import numpy as np

from ncpoly.kernels.compile import helper, inline
from ncpoly.kernels.records import copy_record

Queue = Any
Entry = Any


@inline
def least_key(queue: Queue) -> float:
    return queue.entries[0].key if queue.count else np.inf


@helper
def push(queue: Queue, key: float) -> Entry:
    """Make a place for a key, and return the entry for the caller to fill in."""
    entries = queue.entries
    place = queue.count
    queue.count += 1
    while place:
        parent = (place - 1) >> 1
        if not entries[parent].key > key:
            break
        copy_record(entries[parent], entries[place])
        place = parent
    entries[place].key = key
    return entries[place]


@helper
def remove_first(queue: Queue) -> None:
    queue.count -= 1
    entries = queue.entries
    count = queue.count
    last_key = entries[count].key
    place = 0
    while 2 * place + 1 < count:
        left = 2 * place + 1
        child = left + (entries[left + 1].key < entries[left].key)
        if entries[child].key >= last_key:
            break
        copy_record(entries[child], entries[place])
        place = child
    copy_record(entries[count], entries[place])
