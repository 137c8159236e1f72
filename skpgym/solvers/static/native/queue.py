"""The open regions, in a heap with the most promising one on top."""

from typing import NamedTuple

from skpgym._compile import inner, not_inlined
from skpgym._types import Floats, Ints
from skpgym.solvers.static.common.constraints import Statuses
from skpgym.solvers.static.native.data import Region

PRIORITY = len(Region._fields)
RECORD_LENGTH = PRIORITY + 1


class Queue(NamedTuple):
    """Entries live in slots. `heap[:length[0]]` are the slots in use; the rest are free."""

    statuses: Statuses  # (slot, item)
    records: Floats  # (slot, the region's fields and then its priority)
    heap: Ints
    length: Ints


@not_inlined
def push(queue: Queue, region: Region, status: Statuses, priority: float) -> int:
    """Add a region with a copy of the statuses. Returns its slot."""
    place = queue.length[0]
    queue.length[0] += 1
    slot = queue.heap[place]
    for field in range(PRIORITY):
        queue.records[slot, field] = region[field]
    queue.records[slot, PRIORITY] = priority
    while place > 0 and _priority(queue, (place - 1) // 2) <= priority:
        queue.heap[place] = queue.heap[(place - 1) // 2]
        place = (place - 1) // 2
    queue.heap[place] = slot
    copy = queue.statuses[slot]
    for i in range(len(status)):
        copy[i] = status[i]
    return slot


@inner
def pop(queue: Queue, status: Statuses) -> Region:
    """Remove the top region, and copy its statuses into `status`."""
    queue.length[0] -= 1
    length = queue.length[0]
    slot, last = queue.heap[0], queue.heap[length]
    place = 0
    while 2 * place + 1 < length:
        child = 2 * place + 1
        child += child + 1 < length and _priority(queue, child + 1) > _priority(queue, child)
        if _priority(queue, child) < queue.records[last, PRIORITY]:
            break
        queue.heap[place] = queue.heap[child]
        place = child
    queue.heap[place] = last
    queue.heap[length] = slot
    stored = queue.statuses[slot]
    r = queue.records[slot]
    for i in range(len(status)):
        status[i] = stored[i]
    return Region(r[0], r[1], r[2], r[3], r[4], r[5], r[6])


@inner
def _priority(queue: Queue, place: int) -> float:
    return queue.records[queue.heap[place], PRIORITY]
