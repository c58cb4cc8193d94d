"""Which files were read for an object, so that none of its outputs replaces one of them."""

import os
import sys
import weakref
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager, suppress
from contextvars import ContextVar
from functools import cache, wraps
from pathlib import Path
from typing import Any, ParamSpec, TypeVar

from hydromodel.errors import InputError

_P = ParamSpec("_P")
_T = TypeVar("_T")

_recordings: ContextVar[tuple[set[Path], ...]] = ContextVar("recordings", default=())
_running_script: ContextVar[bool] = ContextVar("running_script", default=False)
# By identity and beside the objects, since where a value came from is no part of it.
_remembered: dict[int, frozenset[Path]] = {}


@contextmanager
def recording() -> Iterator[set[Path]]:
    """Yield a set that gains every file which is read within the block."""
    files: set[Path] = set()
    token = _recordings.set((*_recordings.get(), files))
    try:
        yield files
    finally:
        _recordings.reset(token)


def record(path: Path) -> None:
    for files in _recordings.get():
        files.add(path.resolve())


@contextmanager
def recording_any_library() -> Iterator[None]:
    """Record also what a user's script opens by its own means, such as pandas.read_csv."""
    _listen()
    token = _running_script.set(True)
    try:
        yield
    finally:
        _running_script.reset(token)


@cache
def _listen() -> None:
    def hear(event: str, arguments: tuple[Any, ...]) -> None:
        if event == "open" and _running_script.get():
            path, _, flags = arguments
            if not isinstance(path, int) and not flags & os.O_WRONLY:
                with suppress(OSError, ValueError, RuntimeError):
                    record(Path(os.fsdecode(path)))

    sys.addaudithook(hear)


def remember(made: _T, files: Iterable[Path]) -> _T:
    if files := frozenset(files):
        if id(made) not in _remembered:
            weakref.finalize(made, _remembered.pop, id(made), None)
        _remembered[id(made)] = files | inputs_of(made) if id(made) in _remembered else files
    return made


def inputs_of(*things: object) -> frozenset[Path]:
    return frozenset().union(*{_remembered.get(id(thing), frozenset()) for thing in things})


def remembering(function: Callable[_P, _T]) -> Callable[_P, _T]:
    """What the function returns remembers the files that it read, and those of its arguments."""

    @wraps(function)
    def call(*arguments: _P.args, **keywords: _P.kwargs) -> _T:
        with recording() as files:
            made = function(*arguments, **keywords)
        return remember(made, files | inputs_of(*arguments, *keywords.values()))

    return call


def is_among(path: str | os.PathLike[str], files: Iterable[Path]) -> bool:
    """By whatever path or link."""
    for file in files:
        with suppress(OSError, ValueError, RuntimeError):
            if Path(path).resolve().samefile(file):
                return True
    return False


def refuse_replacing(path: str | os.PathLike[str], inputs: Iterable[Path]) -> None:
    for file in inputs:
        if is_among(path, [file]):
            known_as = "" if Path(path).name == file.name else f" {file}"
            raise InputError(
                f"{path}: is the input file{known_as}, and would be overwritten; choose another name"
            )
