"""Systems in files: one schema, as TOML or as a workbook; and Python files, which alone run code."""

import os
from pathlib import Path

from hydromodel.declaration.components.values import shown
from hydromodel.errors import InputError
from hydromodel.feasibility import Model
from hydromodel.files.formats.script import run_script
from hydromodel.files.formats.toml_reader import read_toml
from hydromodel.files.formats.toml_writer import write_toml
from hydromodel.files.formats.workbook_reader import read_workbook
from hydromodel.files.formats.workbook_writer import write_workbook
from hydromodel.system import System

__all__ = ["read", "save"]

_SERIES_ONLY = 'a table holds only series; name it in a .toml file, as in  load = "load.csv"'
_ADVICE = {
    **dict.fromkeys((".xls", ".xlsb", ".ods", ".numbers"), "save it as .xlsx"),
    **dict.fromkeys((".csv", ".tsv"), _SERIES_ONLY),
    **dict.fromkeys((".json", ".m"), "a net is named in a system file, as `net` under [network]"),
    **dict.fromkeys((".p", ".pkl", ".pickle"), "pickles can run code, and are never read"),
}


def read(path: str | os.PathLike[str]) -> System | Model:
    """The System of a data file, or the System or Pyomo model that a Python file defines."""
    file = Path(path)
    match ending := file.suffix.lower():
        case ".toml":
            return read_toml(file)
        case ".xlsx" | ".xlsm":
            return read_workbook(file)
        case ".py":
            return run_script(file)
    advice = f"; {_ADVICE[ending]}" if ending in _ADVICE else ""
    raise InputError(f"{path}: a system is read from a .toml, .xlsx or .py file{advice}")


def save(system: System, path: str | os.PathLike[str], *, series: str | None = None) -> None:
    """Write a system as .toml or .xlsx. `series` names a CSV file, beside the TOML file, for its series."""
    if not isinstance(system, System):
        raise InputError(f"{path}: only a System can be saved, not {shown(system)}")
    if functions := [
        f"{path}: {unit.noun} '{name}', {field}: is a Python function, which a data file cannot hold; "
        "keep this system in a .py file"
        for name, unit in system.units.items()
        for field, value in unit.to_dict().items()
        if callable(value)
    ]:
        raise InputError(*functions)
    ending = Path(path).suffix.lower()
    if ending not in (".toml", ".xlsx"):
        raise InputError(f"{path}: must end in .toml or .xlsx")
    if series is not None and (ending != ".toml" or Path(series).suffix.lower() != ".csv"):
        raise InputError(f"{path}: series can be kept apart only from a .toml file, and in a .csv file")
    if ending == ".toml":
        write_toml(system, Path(path), None if series is None else os.fspath(series))
    else:
        write_workbook(system, Path(path))
