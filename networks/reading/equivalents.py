"""pandapower's compound elements, restated as the plain ones that it solves them by."""

import cmath
import math
from typing import Any

from hydromodel.errors import InputError
from hydromodel.networks.branches import PLACEHOLDER_MVA
from hydromodel.networks.elements import label

Row = dict[str, Any]
Frames = dict[str, list[Row]]

COMPOUND = ("trafo3w", "xward")
_SIDES = ("hv", "mv", "lv")
_STAR_VOLTAGE = {"min_vm_pu": 0.5, "max_vm_pu": 1.5}  # no limit, but a search needs finite ranges


def expanded(frames: Frames, loss_side: str, place: str) -> Frames:
    """Inner buses and branches get the indices that follow the net's own."""
    tables = {name: list(rows) for name, rows in frames.items()}
    switches = tables.get("switch", [])
    tables["switch"] = [row for row in switches if row.get("et") != "t3"]
    loads, stores = tables.get("load", []), tables.get("storage", [])
    tables["load"] = [row for row in loads if not row.get("controllable")]
    tables["flexible_load"] = [row for row in loads if row.get("controllable")]
    tables["storage"] = [row for row in stores if row.get("controllable")]
    tables["dcline"] = [_forward(row) for row in tables.get("dcline", [])]
    buses, problems = {row["index"]: row for row in tables.get("bus", [])}, []
    for table, rows in (
        ("trafo3w", frames.get("trafo3w", [])),
        ("xward", frames.get("xward", [])),
        ("storage", [row for row in stores if not row.get("controllable")]),
    ):
        for row in rows:
            name = label(table, row["index"], row.get("name"))
            try:
                if missing := [bus for key, bus in row.items() if key.endswith("bus") and bus not in buses]:
                    problems.append(f"{place}: {name}: there is no bus {missing[0]}")
                elif table == "trafo3w":
                    own = [s for s in switches if (s.get("et"), s.get("element")) == ("t3", row["index"])]
                    _star(tables, {"loss_side": loss_side, **row}, name, buses, own)
                elif table == "xward":
                    _ward_and_source(tables, row, name, buses[row["bus"]])
                else:
                    _injection(tables, row, name)
            except KeyError as error:
                problems.append(f"{place}: {name}.{error.args[0]}: a value is needed")
            except (ArithmeticError, TypeError, ValueError):
                problems.append(f"{place}: {name}: its values describe no such element")
    if problems:
        raise InputError(*problems)
    return tables


def _add(tables: Frames, table: str, **row: Any) -> int:
    rows = tables.setdefault(table, [])
    rows.append(row | {"index": max((each["index"] for each in rows), default=-1) + 1})
    return int(rows[-1]["index"])


def _forward(row: Row) -> Row:
    """A DC line with a negative set-point sends from its to end, unless its limits have a sign too."""
    is_free = "max_p_mw" in row or row.get("open_max")
    is_signed = is_free and (
        row.get("open_min") or (isinstance(low := row.get("min_p_mw"), int | float) and low < 0)
    )
    if not isinstance(mw := row.get("p_mw"), int | float) or mw >= 0 or is_signed:
        return row
    swapped = {"from": "to", "to": "from"}
    turned = {"_".join(swapped.get(word, word) for word in key.split("_")): x for key, x in row.items()}
    return turned | {"p_mw": -mw}


def _injection(tables: Frames, row: Row, name: str) -> None:
    """A store that is not controllable charges at its set-point, which no load scale changes."""
    kept = {key: row[key] for key in ("bus", "scaling", "in_service") if key in row}
    _add(tables, "sgen", name=name, p_mw=-row["p_mw"], q_mvar=-row["q_mvar"], **kept)


def _ward_and_source(tables: Frames, row: Row, name: str, bus: Row) -> None:
    """A ward, and behind an impedance a source that holds its voltage and gives no active power."""
    common = {"name": name, "in_service": row.get("in_service", True) and bus.get("in_service", True)}
    drawn = {key: row[key] for key in ("bus", "ps_mw", "qs_mvar", "pz_mw", "qz_mvar")}
    _add(tables, "ward", **common, **drawn)
    held = dict.fromkeys(("min_vm_pu", "max_vm_pu"), row["vm_pu"])
    inner = _add(tables, "bus", **common, vn_kv=bus["vn_kv"], inner=True, **held)
    r, x = (row[key] * PLACEHOLDER_MVA / bus["vn_kv"] ** 2 for key in ("r_ohm", "x_ohm"))
    ends = {"from_bus": row["bus"], "to_bus": inner, "sn_mva": PLACEHOLDER_MVA}
    _add(tables, "impedance", **common, **ends, rft_pu=r, xft_pu=x, rtf_pu=r, xtf_pu=x)
    tables.setdefault("xward_source", []).append({"index": row["index"], "bus": inner})


def _star(tables: Frames, row: Row, name: str, buses: dict[int, Row], switches: list[Row]) -> None:
    """Three two-winding transformers around a star point at the high voltage."""
    live = row.get("in_service", True)
    kv = buses[row["hv_bus"]]["vn_kv"]
    star = _add(tables, "bus", name=name, vn_kv=kv, in_service=live, inner=True, **_STAR_VOLTAGE)
    for side, impedance in zip(_SIDES, _legs(row), strict=True):
        ends = (row["hv_bus"], star) if side == "hv" else (star, row[f"{side}_bus"])
        has_losses = str(row["loss_side"]).lower() == side
        index = _add(
            tables,
            "trafo",
            name=f"{name} {side}",
            in_service=live,
            hv_bus=ends[0],
            lv_bus=ends[1],
            sn_mva=row[f"sn_{side}_mva"],
            vn_hv_kv=row["vn_hv_kv"],
            vn_lv_kv=row[f"vn_{side}_kv"],
            vk_percent=math.copysign(abs(impedance), impedance.imag),
            vkr_percent=impedance.real,
            shift_degree=row.get(f"shift_{side}_degree", 0.0),
            **{key: row[key] for key in ("pfe_kw", "i0_percent") if key in row and has_losses},
            **{key: row[key] for key in ("max_loading_percent",) if key in row},
            **(_tap(row, side) if row.get("tap_side") == side else {}),
        )
        own = (s for s in switches if s.get("bus") == row[f"{side}_bus"])
        tables["switch"] += [switch | {"et": "t", "element": index} for switch in own]


def _legs(row: Row) -> list[complex]:
    """Percent on each winding's own rating. The data are for the pairs hv-mv, mv-lv and lv-hv."""
    sizes = [row[f"sn_{side}_mva"] for side in _SIDES]
    pairs = []
    for k, side in enumerate(_SIDES):
        whole, real = row[f"vk_{side}_percent"], row[f"vkr_{side}_percent"]
        pairs.append(complex(real, math.sqrt(whole**2 - real**2)) / min(sizes[k], sizes[(k + 1) % 3]))
    return [size * (sum(pairs) / 2 - pairs[(k + 1) % 3]) for k, size in enumerate(sizes)]


def _tap(row: Row, side: str) -> Row:
    tap = {key: value for key, value in row.items() if key.startswith("tap_")}
    at_star = bool(row.get("tap_at_star_point"))
    tap["tap_side"] = "hv" if (side == "hv") != at_star else "lv"
    if at_star and {"tap_step_percent", "tap_pos", "tap_neutral"} <= row.keys():
        # On the other side of the leg, the step that gives the inverse ratio at this one position.
        step = cmath.rect(row["tap_step_percent"], math.radians(row.get("tap_step_degree", 0.0)))
        size, angle = cmath.polar(-100 * step / (100 + step * (row["tap_pos"] - row["tap_neutral"])))
        tap |= {"tap_step_percent": size, "tap_step_degree": math.degrees(angle)}
    return tap
