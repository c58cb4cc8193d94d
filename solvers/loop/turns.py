"""Steps on several threads take turns, so that none of them needs a lock of its own.

A step keeps its turn except while HiGHS works for it, which is where the time goes and needs no interpreter.
"""

import sys
import threading
from collections.abc import Callable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import AbstractContextManager, contextmanager, nullcontext

_SWITCH_SECONDS = 1e-4  # the longest that an engine's callback then waits for the interpreter


class _Own(threading.local):
    turn: threading.Condition | None = None


_own = _Own()


def side_by_side(work: Callable[[], None], threads: int, turn: threading.Condition) -> None:
    """Run `work` on this thread and on more, each while it holds the `turn`."""

    def in_turns() -> None:
        with turn:
            _own.turn = turn
            try:
                work()
            finally:
                _own.turn = None
                turn.notify_all()

    usual = sys.getswitchinterval()
    sys.setswitchinterval(_SWITCH_SECONDS)
    try:
        with ThreadPoolExecutor(threads - 1) as pool:
            others = [pool.submit(in_turns) for _ in range(threads - 1)]
            in_turns()
            for other in others:
                other.result()
    finally:
        sys.setswitchinterval(usual)


def has_company() -> bool:
    return _own.turn is not None


@contextmanager
def giving_way() -> Iterator[None]:
    """Other steps go on meanwhile, and may change what they share with this one."""
    if (turn := _own.turn) is None:
        yield
        return
    turn.notify_all()
    turn.release()
    try:
        yield
    finally:
        try:
            turn.acquire()
        except KeyboardInterrupt:  # whatever handles it needs the turn too
            turn.acquire()
            raise


def own_turn() -> AbstractContextManager[object]:
    """For a callback that must change what is shared."""
    return _own.turn or nullcontext()
