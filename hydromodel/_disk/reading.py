"""Reading a user's file, or saying why it cannot be read."""

import stat
from pathlib import Path

from hydromodel._disk.inputs import record
from hydromodel.errors import InputError, did_you_mean


def read_bytes(path: Path, most_megabytes: int = 20, place: str = "") -> bytes:
    """Messages begin with `place`, or else with the path."""
    try:
        status = path.stat()
        if not stat.S_ISREG(status.st_mode):  # a pipe or a device has no size, and may never end
            cause = "is not a regular file"
        elif status.st_size > most_megabytes * 10**6:
            cause = f"is larger than {most_megabytes} MB, which is the limit"
        elif (content := path.read_bytes()) and not content.isspace():
            record(path)
            return content
        else:
            cause = "is empty"
    except FileNotFoundError:
        cause = f"there is no such file{_similar_file(path)}"
    except (OSError, ValueError) as error:
        cause = f"cannot be read: {getattr(error, 'strerror', None) or error}"
    raise InputError(f"{place or path}: {cause}")


def _similar_file(path: Path) -> str:
    try:
        return did_you_mean(path.name, [each.name for each in path.parent.glob(f"*{path.suffix}")])
    except (OSError, ValueError):
        return ""
