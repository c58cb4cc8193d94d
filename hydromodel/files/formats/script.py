"""A Python file that defines a System or a Pyomo model. Unlike a data file, it is run."""

import runpy
import sys
import traceback
from pathlib import Path
from typing import Any

from hydromodel._disk.inputs import recording_any_library
from hydromodel._disk.reading import read_bytes
from hydromodel.errors import InputError
from hydromodel.feasibility import Model
from hydromodel.system import System


def run_script(path: Path) -> System | Model:
    import pyomo.environ as pyo

    defined = _run(path)
    found = {name: value for name, value in defined.items() if isinstance(value, System | pyo.Model)}
    if not found:
        raise InputError(
            f"{path}: defines no System and no Pyomo model; assign one to `system` or `model` at the top "
            'level, outside any `if __name__ == "__main__":`'
        )
    # A model beside a system was built from it and then edited, so it is the one that is meant.
    found = {name: value for name, value in found.items() if not isinstance(value, System)} or found
    found = {name: value for name, value in found.items() if name in ("model", "system")} or found
    if len(set(map(id, found.values()))) > 1:
        raise InputError(f"{path}: defines {', '.join(found)}; call the one to solve `system` or `model`")
    name = next(iter(found))
    if not isinstance(found[name], System) and not found[name].is_constructed():
        raise InputError(f"{path}: `{name}` is an AbstractModel; set  model = {name}.create_instance(...)")
    return found[name]


def _run(path: Path) -> dict[str, Any]:
    """As `python FILE` would, with the modules beside it in reach, but not as __main__."""
    read_bytes(path)  # for the same messages as a data file gets
    folder, arguments = str(path.resolve().parent), sys.argv
    sys.path.insert(0, folder)
    sys.argv = [str(path)]
    try:
        with recording_any_library():
            return runpy.run_path(str(path), run_name="__hydromodel_script__")
    except SyntaxError as error:
        line = f", line {error.lineno}" if error.lineno else ""
        raise InputError(f"{error.filename or path}{line}: {type(error).__name__}: {error.msg}") from error
    except InputError as error:
        raise InputError(*(f"{_place(error, path)}: {line}" for line in error.problems)) from error
    except SystemExit as error:
        raise InputError(f"{_place(error, path)}: the script exits, with {error.code!r}") from error
    except Exception as error:
        cause = " ".join(traceback.format_exception_only(error)[0].split())[:400]
        raise InputError(f"{_place(error, path)}: {cause}") from error
    finally:
        sys.argv = arguments
        if folder in sys.path:
            sys.path.remove(folder)


def _place(error: BaseException, path: Path) -> str:
    """The last line that ran in the script, or in a module beside it."""
    folder = path.resolve().parent
    frames = traceback.extract_tb(error.__traceback__)
    own = [
        f for f in frames if f.filename.endswith(path.suffix) and Path(f.filename).resolve().parent == folder
    ]
    return f"{own[-1].filename}, line {own[-1].lineno}" if own else str(path)
