"""Cutting the building or translating of a model short. Their loops call `checkpoint`."""

import logging
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass, field

# Seconds of computing that a run may always have, so that a small model gives an attempt at any limit.
GRACE = 0.5
_LEAST_SHARE = 0.2  # of it is left for each stage, however slow the earlier ones were
UNSTARTED = "The run ended while the model was being translated, so the search never began."
_STRIDE = 0.01  # seconds between two questions


class Halted(BaseException):
    """Like KeyboardInterrupt, it must pass through handlers of errors."""


@dataclass
class _Stage:
    halt: Callable[[], str | None]
    grace: float
    began: float = field(default_factory=time.thread_time)
    next_question: float = 0.0


_stage = ContextVar[_Stage | None]("stage", default=None)


@contextmanager
def halting(halt: Callable[[], str | None], spent: float = 0.0) -> Iterator[None]:
    """Within it, a checkpoint raises `Halted` once `halt` gives a reason. Only "time" waits for the grace.

    The run has `spent` some seconds before this stage.
    """
    token = _stage.set(_Stage(halt, max(GRACE - spent, _LEAST_SHARE * GRACE)))
    logging.getLogger("pyomo.core").addFilter(_is_no_halt)
    try:
        yield
    finally:
        _stage.reset(token)


def checkpoint() -> None:
    stage = _stage.get()
    if stage is None or (now := time.monotonic()) < stage.next_question:
        return
    stage.next_question = now + _STRIDE
    if (reason := stage.halt()) and (reason != "time" or time.thread_time() - stage.began >= stage.grace):
        raise Halted


def _is_no_halt(_: logging.LogRecord) -> bool:
    """Pyomo logs whatever ends the construction of a component as an error of the model."""
    return _stage.get() is None or not isinstance(sys.exception(), Halted | KeyboardInterrupt)
