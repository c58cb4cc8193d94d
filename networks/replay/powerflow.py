"""A schedule's set-points on a pandapower net, solved by pandapower one period at a time."""

import copy
import math
import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandapower as pp
import pandas as pd

from hydromodel.networks.branches import at_neutral, own_rating, winding_voltages
from hydromodel.networks.circuit.placement import Placement
from hydromodel.networks.circuit.topology import Link
from hydromodel.networks.elements import TABLES, Element, Line, Shunt, Trafo
from hydromodel.networks.replay.setpoints import SetPoints

_TOLERANCE_MVA = 1e-8
_ITERATIONS = 30
_DC_START = {"init": "dc"}
_OTHER_SOLUTION_PU = 0.01
EMPTY_NET = pp.create_empty_network()  # slower to create than to copy


class PowerFlow:
    """Units take the place of the net's generators, under their own names.

    A slack unit is an ext_grid, a unit that holds a voltage is a gen, and any other is an sgen.
    """

    def __init__(self, placed: Placement, points: SetPoints) -> None:
        self.placed, self.points = placed, points
        source = placed.circuit.net
        self.element: dict[str, tuple[str, int]] = {}  # by unit: its table and index
        self._shunt_index: dict[int, int] = {}
        # pandapower's transformers cannot be capacitive, so a shunt at each end gives their charging.
        self.charging: list[tuple[Link, int, int]] = []  # with the end, and the shunt's index
        tables: dict[str, Sequence[Element]] = {
            name: getattr(source, name) for name in ("bus", "line", "impedance", "switch", "load", "ward")
        }
        tables |= {"trafo": self._transformers(), "shunt": self._shunts(), **self._units()}
        self.net = copy.deepcopy(EMPTY_NET)
        self.net.f_hz, self.net.sn_mva = source.f_hz, source.sn_mva
        for name, rows in tables.items():
            if rows:
                self.net[name] = _frame(rows, self.net[name])
        self._state_ratings()
        if source.trafo_model != "t":
            self.net.user_pf_options = {"trafo_model": source.trafo_model}
        scale = placed.circuit.network.scale
        self._scaling = np.array(
            [[row.scaling * s for s in scale(row.bus, placed.periods)] for row in source.load]
        )

    def solve(self, period: int) -> bool:
        """Solve a period, counted from 0, and say whether it converged."""
        self._set(period)
        # Compiling pandapower's kernels would take longer than all periods together.
        options: dict[str, Any] = {"numba": False, "trafo_model": self.placed.circuit.net.trafo_model}
        with warnings.catch_warnings(), np.errstate(all="ignore"):
            warnings.simplefilter("ignore")
            if self.placed.mode == "dc":
                pp.rundcpp(self.net, **options)
                return bool(np.isfinite(self.net.res_ext_grid.p_mw).all())
            # pandapower holds this tolerance against per-unit mismatches.
            options |= {
                "tolerance_mva": _TOLERANCE_MVA / max(self.net.sn_mva / 10, 1),
                "max_iteration": _ITERATIONS,
            }

            def converges(start: dict[str, Any]) -> bool:
                try:
                    pp.runpp(self.net, **options, **start)
                except (pp.LoadflowNotConverged, ArithmeticError):
                    return False
                return True

            # The equations have other solutions, at low voltages, and a DC start can lead to one.
            has_one = converges(_DC_START)
            if has_one and not self._is_far_from_stated(period):
                return True
            return converges(self._stated_start(period)) or (has_one and converges(_DC_START))

    def output(self, unit: str) -> complex:
        """MW + j MVAr in the period last solved."""
        table, index = self.element[unit]
        results = self.net[f"res_{table}"]
        return complex(results.p_mw.at[index], results.q_mvar.at[index])

    def _state_ratings(self) -> None:
        """So that pandapower's loadings are shares of the declared ratings too."""
        circuit = self.placed.circuit
        for link in self.placed.links:
            branch, mva = link.branch, link.full_mva
            row, is_own = branch.row, mva == own_rating(branch, circuit.kv, circuit.net.placeholders)[0]
            if is_own or mva is None or not isinstance(row, Line | Trafo):
                continue
            table = self.net[branch.table]
            if isinstance(row, Line):
                rated = mva / (math.sqrt(3) * circuit.kv[row.from_bus] * row.df * row.parallel)
                table.at[row.index, "max_i_ka"] = rated
            else:  # its sn_mva also scales its impedance
                table.at[row.index, "df"] = mva / (row.sn_mva * row.parallel)
            table.at[row.index, "max_loading_percent"] = 100.0

    def _is_far_from_stated(self, period: int) -> bool:
        found = ((self.points.stated("vm_pu", bus), vm) for bus, vm in self.net.res_bus.vm_pu.items())
        return any(stated and abs(stated[period] - vm) > _OTHER_SOLUTION_PU for stated, vm in found)

    def _stated_start(self, period: int) -> dict[str, Any]:
        """The schedule's voltages, or else a flat start."""
        vm, va = [], []
        for bus in self.net.bus.index:
            magnitude, angle = self.points.stated("vm_pu", bus), self.points.stated("va_degree", bus)
            flat = self.placed.flat_angle.get(self.placed.buses.get(bus, -1), 0.0)
            vm.append(magnitude[period] if magnitude else 1.0)
            va.append(angle[period] if angle else math.degrees(flat))
        return {"init_vm_pu": vm, "init_va_degree": va}

    def _set(self, t: int) -> None:
        net, points = self.net, self.points
        if len(net.load):
            net.load["scaling"] = self._scaling[:, t]
        for unit, (table, index) in self.element.items():
            if table != "ext_grid":
                net[table].at[index, "p_mw"] = points.power[unit][t]
            if table == "sgen":
                net.sgen.at[index, "q_mvar"] = self._reactive(unit, t)
            elif self.placed.mode == "ac":
                net[table].at[index, "vm_pu"] = points.voltage[self.placed.node[unit]][t]
        for link in self.placed.links:
            if link.tap and link.tap.name in points.taps:
                position = (points.taps[link.tap.name][t] - 1) / link.tap.steps.step
                net.trafo.at[link.branch.row.index, "tap_pos"] = round(position, 10)
            if link.out:
                column = "closed" if link.branch.table == "switch" else "in_service"
                net[link.branch.table].at[link.branch.row.index, column] = t + 1 not in link.out
        for link, end, index in self.charging:
            net.shunt.at[index, "q_mvar"] = 0.0 if t + 1 in link.out else -self._charging_mvar(link, end, t)
        for bus, index in self._shunt_index.items():
            net.shunt.at[index, "q_mvar"] = -points.shunts[bus][t]

    def _charging_mvar(self, link: Link, end: int, t: int) -> float:
        row: Any = link.branch.row
        tap = link.tap if link.tap and link.tap.name in self.points.taps else None
        ratio = winding_voltages(at_neutral(row) if tap else row, self.placed.circuit.kv)[end]
        if tap and tap.end == end:
            ratio *= self.points.taps[tap.name][t]
        return float(row.charging_mvar / 2 / ratio**2)

    def _reactive(self, unit: str, t: int) -> float:
        limits = self.placed.terminals[unit].reactive
        if limits is None or self.placed.mode == "dc":
            return 0.0
        return self.points.reactive[unit][t] if unit in self.points.reactive else limits[0]

    def _transformers(self) -> list[Trafo]:
        rows = {row.index: row for row in self.placed.circuit.net.trafo}
        for link in self.placed.links:
            if link.tap and link.tap.name in self.placed.taps:
                steps, index = link.tap.steps, link.branch.row.index
                changer = {
                    "tap_changer_type": "Ratio",
                    "tap_side": ("hv", "lv")[link.tap.end],
                    "tap_neutral": 0.0,
                    "tap_min": round((steps.low - 1) / steps.step, 10),
                    "tap_max": round((steps.at(steps.last) - 1) / steps.step, 10),
                    "tap_step_percent": 100 * steps.step,
                }
                rows[index] = at_neutral(rows[index]).model_copy(update=changer)
        return list(rows.values())

    def _shunts(self) -> list[Shunt]:
        scheduled = self.placed.shunts
        rows = [
            row.model_copy(update={"q_mvar": 0.0}) if row.bus in scheduled else row
            for row in self.placed.circuit.net.shunt
        ]
        for bus in scheduled:
            self._shunt_index[bus] = _next_index(rows)
            rows.append(Shunt(index=_next_index(rows), name="scheduled", bus=bus, p_mw=0, q_mvar=0))
        for link in self.placed.links:
            for end, bus in enumerate(
                link.branch.buses if getattr(link.branch.row, "charging_mvar", 0) else ()
            ):
                self.charging.append((link, end, _next_index(rows)))
                rows.append(Shunt(index=_next_index(rows), name="charging", bus=bus, p_mw=0, q_mvar=0))
        return rows

    def _units(self) -> dict[str, list[Any]]:
        placed = self.placed
        fixed = [row for row in placed.circuit.net.sgen if not row.controllable]
        tables: dict[str, list[Any]] = {"ext_grid": [], "gen": [], "sgen": fixed}
        for name, terminal in placed.terminals.items():
            node = placed.node[name]
            table, own = "sgen", {"p_mw": 0.0, "q_mvar": 0.0}
            if placed.slack.get(node) == name:
                table = "ext_grid"
                own = {"vm_pu": 1.0, "va_degree": math.degrees(placed.flat_angle[node])}
            elif placed.regulator.get(node) == name:
                table, own = "gen", {"p_mw": 0.0, "vm_pu": 1.0}
            self.element[name] = table, _next_index(tables[table])
            row = {"index": self.element[name][1], "name": name, "bus": terminal.bus, **own}
            tables[table].append(TABLES[table].model_validate(row))
        return tables


def _next_index(rows: Sequence[Element]) -> int:
    return rows[-1].index + 1 if rows else 0


def _frame(rows: Sequence[Element], empty: Any) -> Any:
    """Rows as a table with the columns and types of pandapower's empty one."""
    given = pd.DataFrame([row.model_dump(exclude_none=True) for row in rows]).set_index("index")
    given.index.name = None
    for column, kind in empty.dtypes.items():
        if column not in given:
            given[column] = _filler(column, kind)
        given[column] = given[column].astype(kind)
        if kind == np.dtype(object):
            given[column] = given[column].where(given[column].notna(), None)
    return given[[*empty.columns, *given.columns.difference(empty.columns)]]


def _filler(column: str, kind: Any) -> Any:
    if pd.api.types.is_bool_dtype(kind):
        return False
    if column.startswith("const_"):
        return 0.0
    if column in ("scaling", "slack_weight", "max_step"):
        return 1
    return np.nan if pd.api.types.is_float_dtype(kind) else None
