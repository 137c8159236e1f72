"""The exceptions that skpgym raises on purpose."""

from collections.abc import Iterator
from contextlib import contextmanager


class InputError(ValueError):
    """The data or an option is wrong, or past a stated limit. The message names the cause."""


class NotApplicableError(InputError):
    """The input is sound, but this method cannot treat it. The message names what can."""


class NothingFoundError(InputError):
    """No selection was found that keeps to the constraints."""


class NothingFoundInTimeError(NothingFoundError):
    """The time limit came first, so there may be one."""


class SolverError(RuntimeError):
    """A MIP solver failed on a sound model."""


class MissingExtraError(ImportError):
    """An optional dependency is not installed. The message gives the command."""


@contextmanager
def blamed_on(place: object) -> Iterator[None]:
    """Put the place in front of the message of any `InputError`."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{place}: {error}") from None


@contextmanager
def hearing_ctrl_c() -> Iterator[None]:
    """numba makes a `SystemError` of one that comes while a kernel hands its arrays back."""
    try:
        yield
    except SystemError as error:
        cause: BaseException | None = error
        while isinstance(cause, SystemError):
            cause = cause.__cause__
        if isinstance(cause, KeyboardInterrupt):
            raise cause from None
        raise
