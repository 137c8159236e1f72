"""Running tasks on Dask. Instances and users' modules are sent along, so no disk is shared."""

import contextlib
import itertools
import tempfile
import threading
import uuid
from collections.abc import Callable, Generator, Iterator
from concurrent.futures import CancelledError
from pathlib import Path
from typing import Any

from skpgym._version import __version__
from skpgym.errors import InputError, MissingExtraError
from skpgym.studies.tasks import CRASHED, Record, StudyTask, unfinished
from skpgym.studies.worker import Worker

_CONNECT_SECONDS = 10
_LEAST_IN_FLIGHT = 64
_SECONDS_BETWEEN_LOOKS = 0.2


def run_on_cluster(
    tasks: list[StudyTask], sources: dict[str, str], address: str
) -> Generator[tuple[StudyTask, Record]]:
    """Each task with its record, as they finish."""
    try:
        import distributed
    except ImportError:
        raise MissingExtraError(
            'a scheduler needs Dask: in a clone of skpgym, run pip install ".[cluster]"'
        ) from None
    try:
        # A client that meets a malformed address hangs as it closes.
        distributed.comm.get_address_host_port(address)
        client = distributed.Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(f"cannot reach a Dask scheduler at {address}: {error}") from None
    with client:
        run = uuid.uuid4().hex
        waiting = iter(tasks)
        sent = {}
        arrivals = distributed.as_completed(loop=client.loop)

        def send(count: int) -> None:
            for task in itertools.islice(waiting, count):
                future = client.submit(
                    _remote("_run"), run, sources, task.order(), key=f"skpgym-{run}-{task.key}"
                )
                sent[future.key] = task
                arrivals.add(future)

        _require_skpgym(client)
        try:
            send(max(_LEAST_IN_FLIGHT, 4 * sum(client.nthreads().values())))
            for future in arrivals:
                yield sent.pop(future.key), _record_of(future, address)
                send(1)
        finally:
            with contextlib.suppress(OSError, CancelledError, AttributeError):  # It may be gone.
                client.run(_remote("_release"), run, on_error="ignore")


def _remote(name: str) -> Callable[..., Any]:
    """One of this module's functions, in a form that a scheduler without skpgym can pass on."""

    def call(*arguments: Any) -> Any:
        import importlib

        return getattr(importlib.import_module("skpgym.studies.cluster"), name)(*arguments)

    return call


def _require_skpgym(client: Any) -> None:
    for worker, answer in client.run(_remote("_version"), on_error="return").items():
        if answer != __version__:
            cause = answer if isinstance(answer, Exception) else f"it has {answer}"
            raise InputError(f"the Dask worker at {worker} needs skpgym {__version__}: {cause}")


def _record_of(future: Any, address: str) -> Record:
    try:
        record = future.result()
    except (CancelledError, OSError):
        raise InputError(f"lost the scheduler at {address}: run again to go on") from None
    except Exception as error:  # Such as a worker that died too often, or that lacks skpgym.
        return unfinished(CRASHED, f"{type(error).__name__}: {error}")
    # A worker may have joined since all were asked.
    if (theirs := record.get("versions", {}).get("skpgym", __version__)) != __version__:
        raise InputError(f"a Dask worker needs skpgym {__version__}: it has {theirs}")
    return record


# On a Dask worker, by thread: the run, its child process, and the folder of its modules.
_open: dict[int, tuple[str, Worker, tempfile.TemporaryDirectory[str]]] = {}
_ended: set[str] = set()


def _version() -> str:
    return __version__


def _run(run: str, sources: dict[str, str], order: Record) -> Record:
    if run in _ended:
        return unfinished(CRASHED, "the study was stopped")
    thread = threading.get_ident()
    if thread in _open and _open[thread][0] != run:
        _close(thread)
    if thread not in _open:
        folder = tempfile.TemporaryDirectory(prefix="skpgym-")
        for name, text in sources.items():
            file = Path(folder.name, name)
            file.parent.mkdir(parents=True, exist_ok=True)
            file.write_text(text, "utf-8", "surrogateescape")
        _open[thread] = run, Worker(Path(folder.name)), folder
    worker = _open[thread][1]
    with _stopped_if_cancelled(worker):
        return worker.run(order)


@contextlib.contextmanager
def _stopped_if_cancelled(worker: Worker) -> Iterator[None]:
    """Dask lets a task run on when its client has gone, and only marks it."""
    import distributed

    host, finished = distributed.get_worker(), threading.Event()
    task = host.state.tasks[host.get_current_task()]

    def watch() -> None:
        while not finished.wait(_SECONDS_BETWEEN_LOOKS):
            if task.state == "cancelled":
                worker.kill()

    threading.Thread(target=watch, daemon=True).start()
    try:
        yield
    finally:
        finished.set()


def _release(run: str) -> None:
    _ended.add(run)
    for thread, (own, _, _) in list(_open.items()):
        if own == run:
            _close(thread)


def _close(thread: int) -> None:
    if held := _open.pop(thread, None):
        held[1].close()
        held[2].cleanup()
