"""Refusing an output file before the work is done, rather than after."""

import os
import tempfile
from collections.abc import Iterable, Sequence
from pathlib import Path

from hydromodel._disk.inputs import refuse_replacing
from hydromodel.errors import InputError


def check_destination(path: str, endings: Sequence[str], inputs: Iterable[Path]) -> None:
    target = Path(path)
    refuse_replacing(path, inputs)
    if target.suffix.lower() not in endings:
        raise InputError(f"{path}: must end in {' or '.join(endings)}")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"{path}: cannot be written: it is a folder, or read-only")
        if not target.resolve().parent.is_dir():
            raise InputError(f"{path}: cannot be written: the folder {target.parent} does not exist")
        tempfile.TemporaryFile(dir=target.resolve().parent).close()
    except OSError as error:
        raise InputError(f"{path}: cannot be written: {error.strerror or error}") from None
