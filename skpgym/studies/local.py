"""Running tasks on this machine's cores."""

import itertools
import queue
import threading
from collections import deque
from collections.abc import Generator
from pathlib import Path

from skpgym.studies.tasks import Record, StudyTask
from skpgym.studies.worker import Worker


def run_locally(
    tasks: list[StudyTask], folder: Path, jobs: int
) -> Generator[tuple[StudyTask, Record]]:
    """Each task with its record, as they finish."""
    # A worker keeps to one instance while it can, and so solves its dynamic programme once.
    fresh = deque(deque(same) for _, same in itertools.groupby(tasks, lambda task: task.case.name))
    workers = [Worker(folder) for _ in range(min(jobs, len(tasks)))]
    in_hand: list[deque[StudyTask]] = [deque() for _ in workers]
    finished: queue.SimpleQueue[tuple[StudyTask, Record] | Exception] = queue.SimpleQueue()
    lock = threading.Lock()
    stopping = threading.Event()

    def next_task(lane: int) -> StudyTask | None:
        with lock:
            if not in_hand[lane]:
                in_hand[lane] = fresh.popleft() if fresh else max(in_hand, key=len)
            return in_hand[lane].popleft() if in_hand[lane] and not stopping.is_set() else None

    def work(lane: int) -> None:
        try:
            while task := next_task(lane):
                finished.put((task, workers[lane].run(task.order())))
        except Exception as error:  # Or the study would wait for ever.
            finished.put(error)
        finally:
            workers[lane].close()

    threads = [threading.Thread(target=work, args=(k,), daemon=True) for k in range(len(workers))]
    for thread in threads:
        thread.start()
    try:
        for _ in tasks:
            if isinstance(result := finished.get(), Exception):
                raise result
            yield result
    finally:
        stopping.set()
        for worker, thread in zip(workers, threads, strict=True):
            while thread.is_alive():
                worker.kill()
                thread.join(0.05)
