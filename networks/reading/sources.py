"""From whatever a user gives as a net to a checked `Net`."""

import codecs
import os
from collections import Counter
from collections.abc import Iterator, Mapping
from importlib.util import find_spec
from pathlib import Path
from typing import Any

from pydantic import ValidationError

from hydromodel._disk.inputs import remembering
from hydromodel._disk.reading import read_bytes
from hydromodel.errors import InputError, did_you_mean
from hydromodel.networks.elements import TABLES, Net, bus_columns, explain, label
from hydromodel.networks.reading import matpower, pandapower_tables
from hydromodel.networks.reading.originals import Original, original_of, with_original

_MOST_MEGABYTES = 100
_PLACE = "network.net"


@remembering
def read_net(source: Any) -> Net:
    """Read a pandapower net, a file, a bundled net's name, or plain tables."""
    if isinstance(source, Net):
        return source
    if isinstance(source, str | os.PathLike):
        path = Path(source) if Path(source).suffix else _bundled(os.fspath(source))
        place = f"{_PLACE}: {source}"
        data, original = _read_file(path, place)
        return with_original(_checked(data, place), original)
    if not isinstance(source, Mapping):
        raise InputError(
            f"{_PLACE}: expected a pandapower net, a .json or .m file or the name of a bundled net, "
            f"not {type(source).__name__}"
        )
    if hasattr(source.get("bus"), "columns"):
        data, original = pandapower_tables.from_object(source, _PLACE)
        return with_original(_checked(data, _PLACE), original)
    return _checked(source, _PLACE)


@remembering
def renumbered(net: Net, offset: int) -> Net:
    """The same net with `offset` added to every bus."""
    data = net.model_dump()
    for table in TABLES:
        for row in data[table]:
            for column in bus_columns(table, row.get("et")):
                row[column] += offset
    original = original_of(net)
    moved = original and original._replace(bus_offset=original.bus_offset + offset)
    return with_original(_checked(data, _PLACE), moved)


def _bundled(name: str) -> Path:
    # Found on disk, because importing pandapower takes seconds.
    package = find_spec("pandapower")
    folder = Path(package.origin).parent / "networks" if package and package.origin else None
    files = {path.stem: path for path in folder.glob("power_system_test*/*.json")} if folder else {}
    if name not in files:
        raise InputError(
            f"{_PLACE}: '{name}' is neither a .json or .m file nor one of pandapower's test cases"
            + did_you_mean(name, files)
        )
    return files[name]


def _read_file(path: Path, place: str) -> tuple[dict[str, Any], Original | None]:
    suffix = path.suffix.lower()
    if suffix not in (".json", ".m"):
        raise InputError(f"{place}: only pandapower .json files and MATPOWER .m files are read")
    content = read_bytes(path, _MOST_MEGABYTES, place)
    if suffix == ".json":
        return pandapower_tables.from_json(content, place)
    wide = content.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE))
    # Only comments and names can hold other characters, and neither is kept.
    text = content.decode("utf-16" if wide else "utf-8-sig", errors="replace")
    try:
        return matpower.read_case(text, place), None
    except ArithmeticError:
        raise InputError(f"{place}: a base voltage or a tap ratio is too small to compute with") from None


def _checked(data: Mapping[str, Any], place: str) -> Net:
    """Validate row by row, so that a message can give the element's index and name."""
    problems, tables = [], {}
    for table, model in TABLES.items():
        given = data.get(table, ())
        if not isinstance(given, list | tuple) or not all(isinstance(row, Mapping) for row in given):
            problems.append(f"{place}: {table}: expected a list of rows")
            continue
        rows = []
        for number, row in enumerate(given, 1):
            try:
                rows.append(model.model_validate(row))
            except ValidationError as error:
                name = label(table, row.get("index", f"row {number}"), row.get("name"))
                problems += explain(error, f"{place}: {name}", model)
        tables[table] = sorted(rows, key=lambda row: row.index)
    try:
        net = Net.model_validate({key: data[key] for key in data if key not in TABLES} | tables)
    except ValidationError as error:
        problems += explain(error, place, Net)
    problems = problems or [f"{place}: {problem}" for problem in _broken_references(net)]
    if problems:
        raise InputError(*problems)
    return net


def _broken_references(net: Net) -> Iterator[str]:
    buses = {bus.index for bus in net.bus}
    if not any(bus.in_service for bus in net.bus):
        yield "no bus is in service"
    for table in TABLES:
        rows = getattr(net, table)
        for index, count in Counter(row.index for row in rows).items():
            if count > 1:
                yield f"{label(table, index)}: the index is used {count} times"
        for row in rows:
            for column in bus_columns(table, getattr(row, "et", None)):
                if getattr(row, column) not in buses:
                    yield f"{label(table, row.index, row.name)}: there is no bus {getattr(row, column)}"
    ends = {("l", line.index): (line.from_bus, line.to_bus) for line in net.line}
    ends |= {("t", trafo.index): (trafo.hv_bus, trafo.lv_bus) for trafo in net.trafo}
    for switch in net.switch:
        if switch.et != "b" and switch.bus not in ends.get((switch.et, switch.element), ()):
            branch = label("line" if switch.et == "l" else "trafo", switch.element)
            yield f"{label('switch', switch.index, switch.name)}: no {branch} ends at bus {switch.bus}"
