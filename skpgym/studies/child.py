"""The process in which tasks run: an order on each line in, and a record on each line out."""

import json
import os
import queue
import sys
import threading
import warnings
from typing import Any, TextIO

import numpy as np

from skpgym._compile_events import COMPILING_OR_LOADING, listen
from skpgym.studies.measuring import carry_out
from skpgym.studies.worker import CLOCK_RUNS, CLOCK_STOPS


class _Compiling:
    """Compiling does not count towards a timeout."""

    def __init__(self, replies: TextIO) -> None:
        self._replies, self._depth = replies, 0

    def on_start(self) -> None:
        self._depth += 1
        if self._depth == 1:
            _send(self._replies, CLOCK_STOPS)

    def on_end(self) -> None:
        self._depth -= 1
        if self._depth == 0:
            _send(self._replies, CLOCK_RUNS)


def serve(folder: str) -> None:
    # Whatever a user's code reads or prints must stay out of these two.
    orders = os.fdopen(os.dup(0))
    replies = os.fdopen(os.dup(1), "w")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    sys.path.insert(0, folder)
    compiling = _Compiling(replies)
    listen(COMPILING_OR_LOADING, compiling.on_start, compiling.on_end)
    waiting: queue.SimpleQueue[str] = queue.SimpleQueue()
    threading.Thread(target=_take_orders, args=(orders, waiting), daemon=True).start()
    while True:
        order = json.loads(waiting.get())
        _send(replies, CLOCK_RUNS)
        with warnings.catch_warnings(record=True) as caught:
            record = carry_out(order)
        sys.stdout.flush()
        _send(replies, {**record, "warnings": sorted({str(one.message) for one in caught})})


def _take_orders(orders: TextIO, waiting: "queue.SimpleQueue[str]") -> None:
    for line in orders:
        waiting.put(line)
    os._exit(0)  # The parent is gone, so no one is waiting for the task in hand.


def _send(replies: TextIO, message: Any) -> None:
    print(json.dumps(message, default=np.generic.item), file=replies, flush=True)
