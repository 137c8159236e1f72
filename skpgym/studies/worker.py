"""Running tasks in a child process, which can crash or be stopped without harm to the study."""

import contextlib
import json
import math
import os
import queue
import signal
import subprocess
import sys
import threading
import time
from pathlib import Path
from typing import IO

from skpgym.studies.tasks import CRASHED, TIMEOUT, Record, unfinished

CLOCK_RUNS = "the clock runs"
CLOCK_STOPS = "the clock stops"

_SERVE = "import sys; from skpgym.studies.child import serve; serve(sys.argv[1])"
# One thread a task, so that times compare and sums round alike however many tasks run.
_ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


class Worker:
    """It keeps its child from task to task. `folder` is where the user's modules are."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder
        self._child: subprocess.Popen[str] | None = None

    def run(self, order: Record) -> Record:
        if self._child is None or self._child.poll() is not None:
            self.close()
            self._start()
        assert self._child is not None
        assert self._child.stdin is not None
        with contextlib.suppress(OSError):  # If the child has just died, its replies end too.
            print(json.dumps(order), file=self._child.stdin, flush=True)
        allowed = math.inf if order["timeout"] is None else order["timeout"]
        deadline = math.inf
        while True:
            try:
                wait = min(max(deadline - time.monotonic(), 0), threading.TIMEOUT_MAX)
                line = self._replies.get(timeout=wait)
            except queue.Empty:
                self.close()
                return unfinished(TIMEOUT, f"stopped after {order['timeout']:g} s")
            if not line.endswith("\n"):
                return unfinished(CRASHED, f"its process ended with the status {self.close()}")
            message = json.loads(line)
            if message == CLOCK_RUNS:
                deadline = time.monotonic() + allowed
            elif message == CLOCK_STOPS:
                allowed = min(allowed, deadline - time.monotonic())
                deadline = math.inf
            else:
                return message

    def kill(self) -> None:
        """End the child and all that it started. Another thread may call this."""
        if (child := self._child) is not None and child.returncode is None:
            with contextlib.suppress(OSError):
                os.killpg(child.pid, signal.SIGKILL) if os.name == "posix" else child.kill()

    def close(self) -> int | None:
        """Returns the child's exit status."""
        self.kill()
        child, self._child = self._child, None
        if child is None or child.stdin is None:
            return None
        with contextlib.suppress(OSError):
            child.stdin.close()
        return child.wait()

    def _start(self) -> None:
        self._child = subprocess.Popen(
            [sys.executable, "-P", "-c", _SERVE, str(self._folder)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            text=True,
            env={**os.environ, **_ONE_THREAD, "PYTHONPATH": os.pathsep.join(sys.path)},
            start_new_session=True,  # Ctrl-C is for the parent to handle.
        )
        self._replies: queue.SimpleQueue[str] = queue.SimpleQueue()
        arguments = self._child.stdout, self._replies
        threading.Thread(target=_relay, args=arguments, daemon=True).start()


def _relay(lines: IO[str], replies: "queue.SimpleQueue[str]") -> None:
    with lines:
        for line in lines:
            replies.put(line)
    replies.put("")
