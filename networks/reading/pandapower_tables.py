"""A pandapower net, or its JSON file, as plain tables; what is not modelled is refused here.

pandapower's from_json imports the modules and calls the classes that a file names, so files are read with
the json module alone.
"""

import json
import math
from collections.abc import Iterator, Mapping
from contextlib import suppress
from copy import deepcopy
from itertools import pairwise
from typing import Any, get_args

from hydromodel.errors import InputError
from hydromodel.networks.elements import TABLES, PricedTable, label
from hydromodel.networks.reading.equivalents import COMPOUND, Row, expanded
from hydromodel.networks.reading.originals import PASSIVE_TABLES, Frame, Original

_HEADER, _VERSIONS = ("sn_mva", "f_hz", "user_pf_options"), ("version", "format_version")
_OPEN = {"min": -math.inf, "max": math.inf}
# Direct-current buses carry nothing unless a converter, which is refused, joins them to the net.
_HARMLESS = {"bus_dc"}
# Power-flow options that change the physics, with the value that is modelled.
_OPTIONS = {
    "calculate_voltage_angles": True,
    "consider_line_temperature": False,
    "neglect_open_switch_branches": False,
    "switch_rx_ratio": 2,
    "tdpf": False,
}
# Columns that are refused when set.
_FEATURES = {
    "load": {
        f"const_{kind}{part}_percent": "a voltage-dependent load"
        for kind in "zi"
        for part in ("", "_p", "_q")
    },
    **dict.fromkeys(
        ("trafo", "trafo3w"),
        dict.fromkeys(("tap_dependency_table", "tap_dependent_impedance"), "a tap-dependent impedance"),
    ),
    "shunt": {"step_dependency_table": "a table of shunt steps"},
    "gen": {"reactive_capability_curve": "a reactive capability curve"},
    "sgen": {"reactive_capability_curve": "a reactive capability curve"},
}


def from_object(net: Mapping[str, Any], place: str) -> tuple[dict[str, Any], Original]:
    frames = {
        name: Frame(
            table.index.tolist(), table.columns.tolist(), _cells(table), table.dtypes.astype(str).to_dict()
        )
        for name, table in net.items()
        if hasattr(table, "columns") and len(table) and not name.startswith(("_", "res_"))
    }
    return _read({key: deepcopy(net[key]) for key in _HEADER if key in net}, frames, place)


def from_json(content: bytes, place: str) -> tuple[dict[str, Any], Original]:
    try:
        document = json.loads(content)
        if document["_class"] != "pandapowerNet":
            raise KeyError("_class")
        net = _unwrapped(document)
        frames = {}
        for name, table in net.items():
            if isinstance(table, dict) and str(table.get("_class")).endswith("DataFrame"):
                if not name.startswith(("_", "res_")) and table.get("orient", "split") == "split":
                    frame = _unwrapped(table)
                    frames[name] = Frame(
                        frame["index"], frame["columns"], frame["data"], dict(table.get("dtype", {}))
                    )
                elif not name.startswith(("_", "res_")) and (name in TABLES or "in_service" in str(table)):
                    raise KeyError("orient")
            elif name in TABLES:
                raise KeyError(name)
        return _read(
            {key: _unwrapped(net[key]) for key in (*_HEADER, *_VERSIONS) if key in net}, frames, place
        )
    except InputError:
        raise
    except json.JSONDecodeError as error:
        raise InputError(f"{place}: not valid JSON: {error}") from None
    except (ArithmeticError, AttributeError, LookupError, RecursionError, TypeError, ValueError):
        raise InputError(f"{place}: not a net as pandapower.to_json writes it") from None


def _read(header: dict[str, Any], frames: dict[str, Frame], place: str) -> tuple[dict[str, Any], Original]:
    rows = {name: _rows(frame.rows, frame.columns, frame.cells) for name, frame in frames.items()}
    kept = {name: frame for name, frame in frames.items() if name in PASSIVE_TABLES and frame.rows}
    return _modelled(header, rows, place), Original(header, kept)


def _unwrapped(value: Any) -> Any:
    if isinstance(value, dict) and "_object" in value:
        return json.loads(value["_object"]) if isinstance(value["_object"], str) else value["_object"]
    return value


def _cells(table: Any) -> list[list[Any]]:
    return table.astype(object).where(table.notna(), None).to_numpy().tolist()


def _rows(index: list[Any], columns: list[str], cells: list[list[Any]]) -> list[Row]:
    """One dict for each row, without its empty cells."""
    rows = []
    for number, values in zip(index, cells, strict=True):
        row = {
            column: value.item() if hasattr(value, "item") else value
            for column, value in zip(columns, values, strict=True)
            if not _empty(column, value)
        }
        limits = dict(zip(columns, values, strict=True))
        row |= {f"open_{end}": True for end, far in _OPEN.items() if limits.get(f"{end}_p_mw") == far}
        rows.append(row | {"index": number})
    return rows


def _empty(column: str, value: Any) -> bool:
    if isinstance(value, float):
        return math.isnan(value) or (math.isinf(value) and str(column).startswith(("min_", "max_")))
    if isinstance(value, str):
        return value == "" or (value in ("nan", "None") and column != "name")
    return value is None


def _modelled(header: Mapping[str, Any], frames: dict[str, list[Row]], place: str) -> dict[str, Any]:
    options = header.get("user_pf_options") or {}
    problems = [
        f"{place}: the power-flow option {option}={options[option]!r} is not modelled"
        for option, modelled in _OPTIONS.items()
        if options.get(option, modelled) != modelled
    ]
    if options.get("trafo3w_losses") == "star" and frames.get("trafo3w"):
        problems.append(f"{place}: the power-flow option trafo3w_losses='star' is not modelled")
    problems += [f"{place}: {refusal}" for refusal in _refusals(frames)]
    if problems:
        raise InputError(*problems)
    is_old = any(str(header.get(key, "3")).startswith(("1.", "2.")) for key in _VERSIONS)
    for row in (*frames.get("trafo", []), *frames.get("trafo3w", [])):
        if is_old:
            row["tap_changer_type"] = _changer_type(row)
        elif "tap_phase_shifter" in row:
            row.setdefault("tap_changer_type", "Ideal" if row["tap_phase_shifter"] else "Ratio")
    for option, column, tables in (
        ("enforce_p_lims", "p_mw", ("gen", "sgen")),
        ("enforce_q_lims", "q_mvar", ("sgen",)),
    ):
        for row in (row for table in tables for row in frames.get(table, []) if options.get(option)):
            with suppress(KeyError, TypeError):  # which the row's own check reports
                row[column] = max(
                    min(row[column], row.get(f"max_{column}", math.inf)), row.get(f"min_{column}", -math.inf)
                )
    frames = expanded(frames, options.get("trafo3w_losses", "hv"), place) | _costs(frames, place)
    data = {key: header[key] for key in ("sn_mva", "f_hz") if key in header}
    data["trafo_model"] = options.get("trafo_model", "t")
    for table, model in TABLES.items():
        known = model.model_fields
        data[table] = [
            {
                key: str(value) if key in ("name", "geo") else value
                for key, value in row.items()
                if key in known
            }
            for row in frames.get(table, [])
        ]
    return data


def _changer_type(row: Row) -> str | None:
    """Files from before pandapower 3 have none, and its loader infers it from the steps."""
    if row.get("tap_step_percent"):
        return "Symmetrical" if row.get("tap_step_degree") == 90 else "Ratio"
    return "Ideal" if row.get("tap_step_degree") else None


def _refusals(frames: dict[str, list[Row]]) -> Iterator[str]:
    for table, rows in frames.items():
        for row in rows:
            # Tables that describe rather than connect, such as measurements, have no such column.
            if table in _HARMLESS or not row.get("in_service", table in TABLES):
                continue
            name = label(table, row["index"], row.get("name"))
            if table not in (*TABLES, *COMPOUND):
                yield f"{name}: {table} elements are not modelled; replace it, or take it out of service"
            features = {what for column, what in _FEATURES.get(table, {}).items() if row.get(column)}
            if table == "trafo3w" and row.get("loss_side") == "star":
                features.add("iron loss at the star point")
            if "tap2_pos" in row and row["tap2_pos"] != row.get("tap2_neutral"):
                features.add("a second tap changer off its neutral position")
            yield from (f"{name}: {what} is not modelled" for what in sorted(features))


def _costs(frames: dict[str, list[Row]], place: str) -> dict[str, list[Row]]:
    """A piecewise linear cost is rows of (from, to, slope), and its first piece passes through zero."""
    polynomials, points = list(frames.get("poly_cost", [])), []
    for row in frames.get("pwl_cost", []):
        try:
            pieces = [(float(low), float(high), float(slope)) for low, high, slope in row["points"]]
            corners = [(pieces[0][0], pieces[0][0] * pieces[0][2])]
            if any(before[1] != piece[0] for before, piece in pairwise(pieces)):
                raise ValueError
        except (LookupError, TypeError, ValueError):
            raise InputError(
                f"{place}: pwl_cost {row['index']}: points must be rows of [from, to, slope] that join up"
            ) from None
        for low, high, slope in pieces:
            corners += [(high, corners[-1][1] + (high - low) * slope)] * (high != low)
        if row.get("power_type") != "q" and len({slope for _, _, slope in pieces}) == 1:
            polynomials.append(row | {"cp0_eur": 0, "cp1_eur_per_mw": pieces[0][2], "cp2_eur_per_mw2": 0})
        else:
            points += [row | {"power": power, "eur": eur} for power, eur in corners]
    return {
        table: [row | {"index": k} for k, row in enumerate(rows) if row.get("et") in get_args(PricedTable)]
        for table, rows in (("poly_cost", polynomials), ("cost_point", points))
    }
