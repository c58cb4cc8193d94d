"""A network's tables as validated rows, under pandapower's names and units."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BaseModel, ConfigDict, Field, ValidationError

from hydromodel.errors import InputError, similar_field

# Fifteen digits survive a workbook, so an exported network loads back equal.
Number = Annotated[float, AfterValidator(lambda value: float(f"{value:.15g}"))]
Positive = Annotated[Number, Field(gt=0)]
NonNegative = Annotated[Number, Field(ge=0)]
Index = Annotated[int, Field(ge=0, lt=10**8)]  # pandapower allocates an array up to the largest
PricedTable = Literal["ext_grid", "gen", "sgen", "load", "storage", "dcline"]
# The kinds of OtherCost that play no part in DC.
REACTIVE_COST, POWER_FACTOR = "a cost of reactive power", "the fixed power factor of a dispatchable load"


class Record(BaseModel):
    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)


class Element(Record):
    model_config = ConfigDict(coerce_numbers_to_str=True)

    index: Index
    name: str | None = None


class Switchable(Element):
    in_service: bool = True


class Bus(Switchable):
    vn_kv: Positive
    min_vm_pu: NonNegative | None = None
    max_vm_pu: Positive | None = None
    geo: str | None = None
    inner: bool = False  # of a compound element; it keeps its own voltage limits


class Series(Switchable):
    """A line or transformer. The angle limits and the further ratings are MATPOWER's."""

    parallel: Annotated[int, Field(ge=1)] = 1
    df: Positive = 1.0
    max_loading_percent: NonNegative | None = None
    min_angle_degree: Number | None = None
    max_angle_degree: Number | None = None
    rate_b_mva: Positive | None = None
    rate_c_mva: Positive | None = None


class Line(Series):
    from_bus: Index
    to_bus: Index
    length_km: Positive
    r_ohm_per_km: Number
    x_ohm_per_km: Number
    c_nf_per_km: Number
    g_us_per_km: Number = 0.0
    max_i_ka: NonNegative | None = None


class Trafo(Series):
    hv_bus: Index
    lv_bus: Index
    sn_mva: Positive
    vn_hv_kv: Positive
    vn_lv_kv: Positive
    vk_percent: Number
    vkr_percent: Number
    pfe_kw: Number = 0.0
    i0_percent: Number = 0.0
    shift_degree: Number = 0.0
    tap_changer_type: Literal["Ratio", "Symmetrical", "Ideal", "Tabular"] | None = None
    tap_side: Literal["hv", "lv"] | None = None
    tap_pos: Number | None = None
    tap_neutral: Number | None = None
    tap_min: Number | None = None
    tap_max: Number | None = None
    tap_step_percent: Number | None = None
    tap_step_degree: Number | None = None
    leakage_resistance_ratio_hv: Number = 0.5
    leakage_reactance_ratio_hv: Number = 0.5
    charging_mvar: Number = 0.0  # MATPOWER's, at 1 pu; half is at each end, behind the ratio


class Impedance(Switchable):
    from_bus: Index
    to_bus: Index
    sn_mva: Positive
    rft_pu: Number
    xft_pu: Number
    rtf_pu: Number
    xtf_pu: Number
    gf_pu: Number = 0.0
    bf_pu: Number = 0.0
    gt_pu: Number = 0.0
    bt_pu: Number = 0.0


class Switch(Element):
    bus: Index
    element: Index
    et: Literal["b", "l", "t"]
    closed: bool
    z_ohm: NonNegative = 0.0


class AtBus(Switchable):
    bus: Index


class Load(AtBus):
    p_mw: Number
    q_mvar: Number
    scaling: Number = 1.0


class Shunt(AtBus):
    p_mw: Number
    q_mvar: Number
    vn_kv: Positive | None = None
    step: Number = 1.0


class Ward(AtBus):
    ps_mw: Number
    qs_mvar: Number
    pz_mw: Number
    qz_mvar: Number


class Dispatchable(AtBus):
    min_p_mw: Number | None = None
    max_p_mw: Number | None = None
    min_q_mvar: Number | None = None
    max_q_mvar: Number | None = None


class FlexibleLoad(Dispatchable):
    """A row of pandapower's loads that is controllable."""

    p_mw: Number
    q_mvar: Number = 0.0


class Storage(FlexibleLoad):
    """A controllable one; the others are static generators."""

    soc_percent: NonNegative | None = None
    min_e_mwh: NonNegative = 0.0
    max_e_mwh: NonNegative | None = None


class DcLine(Switchable):
    """Without `max_p_mw` it keeps its set-points, unless that limit is open: stated, and infinite."""

    from_bus: Index
    to_bus: Index
    p_mw: Number
    loss_percent: Annotated[Number, Field(lt=100)]
    loss_mw: Number
    vm_from_pu: Positive
    vm_to_pu: Positive
    min_p_mw: Number = 0.0
    max_p_mw: Number | None = None
    min_q_from_mvar: Number | None = None
    max_q_from_mvar: Number | None = None
    min_q_to_mvar: Number | None = None
    max_q_to_mvar: Number | None = None
    open_min: bool = False
    open_max: bool = False

    @property
    def is_held(self) -> bool:
        return self.max_p_mw is None and not self.open_max


class Generator(Dispatchable):
    controllable: bool = False
    mvar_per_mw: Number | None = None  # of MATPOWER's dispatchable loads


class Sgen(Generator):
    p_mw: Number
    q_mvar: Number
    scaling: Number = 1.0


class Gen(Generator):
    controllable: bool = True
    p_mw: Number
    vm_pu: Positive
    slack: bool = False
    min_vm_pu: NonNegative | None = None
    max_vm_pu: Positive | None = None


class ExtGrid(Generator):
    vm_pu: Positive
    va_degree: Number = 0.0


class Cost(Element):
    et: PricedTable
    element: Index


class PolyCost(Cost):
    cp0_eur: Number
    cp1_eur_per_mw: Number
    cp2_eur_per_mw2: Number
    cq0_eur: Number = 0.0
    cq1_eur_per_mvar: Number = 0.0
    cq2_eur_per_mvar2: Number = 0.0


class CostPoint(Cost):
    """A corner of a piecewise linear cost."""

    power_type: Literal["p", "q"] = "p"
    power: Number
    eur: Number


class StartCost(Cost):
    start_eur: Number
    stop_eur: Number


class OtherCost(Cost):
    """Marks a generator that cannot become a thermal unit; a declared unit may still stand for it."""

    kind: str


class Net(Record):
    """Everything of a pandapower net that a schedule depends on."""

    sn_mva: Positive
    f_hz: Positive = 50.0
    trafo_model: Literal["t", "pi"] = "t"
    placeholders: bool = True  # whether values such as 9,900 MVA stand for "no limit", as in pandapower
    bus: tuple[Bus, ...] = ()
    line: tuple[Line, ...] = ()
    trafo: tuple[Trafo, ...] = ()
    impedance: tuple[Impedance, ...] = ()
    switch: tuple[Switch, ...] = ()
    load: tuple[Load, ...] = ()
    shunt: tuple[Shunt, ...] = ()
    ward: tuple[Ward, ...] = ()
    sgen: tuple[Sgen, ...] = ()
    gen: tuple[Gen, ...] = ()
    ext_grid: tuple[ExtGrid, ...] = ()
    flexible_load: tuple[FlexibleLoad, ...] = ()
    storage: tuple[Storage, ...] = ()
    dcline: tuple[DcLine, ...] = ()
    xward_source: tuple[AtBus, ...] = ()
    poly_cost: tuple[PolyCost, ...] = ()
    cost_point: tuple[CostPoint, ...] = ()
    start_cost: tuple[StartCost, ...] = ()
    other_cost: tuple[OtherCost, ...] = ()

    def __repr__(self) -> str:
        sizes = ", ".join(f"{len(getattr(self, table))} {table}" for table in TABLES if getattr(self, table))
        return f"<net of {sizes}>"

    __str__ = __repr__

    def live(self, table: str) -> list[Any]:
        """The rows of a table of one-bus elements that are in service, on a bus that is too."""
        buses = {bus.index for bus in self.bus if bus.in_service}
        return [row for row in getattr(self, table) if row.in_service and row.bus in buses]

    def with_charging_as_shunts(self) -> "Net":
        """The same voltages, but a transformer's charging no longer counts against its rating."""
        shunts = list(self.shunt)
        for row in self.trafo:
            ratio = 1 + (row.tap_pos or 0.0) * (row.tap_step_percent or 0.0) / 100
            ends = ((row.hv_bus, 0.5 / ratio / ratio), (row.lv_bus, 0.5))
            for bus, share in ends if row.charging_mvar and row.in_service else ():
                index, mvar = max((each.index for each in shunts), default=-1) + 1, row.charging_mvar * share
                shunts.append(Shunt(index=index, name="charging", bus=bus, p_mw=0.0, q_mvar=-mvar))
        trafos = tuple(row.model_copy(update={"charging_mvar": 0.0}) for row in self.trafo)
        return self.model_copy(update={"trafo": trafos, "shunt": tuple(shunts)})


TABLES: dict[str, type[Element]] = {
    "bus": Bus,
    "line": Line,
    "trafo": Trafo,
    "impedance": Impedance,
    "switch": Switch,
    "load": Load,
    "shunt": Shunt,
    "ward": Ward,
    "sgen": Sgen,
    "gen": Gen,
    "ext_grid": ExtGrid,
    "flexible_load": FlexibleLoad,
    "storage": Storage,
    "dcline": DcLine,
    "xward_source": AtBus,
    "poly_cost": PolyCost,
    "cost_point": CostPoint,
    "start_cost": StartCost,
    "other_cost": OtherCost,
}


def label(table: str, index: object, name: object = None) -> str:
    """How messages name an element."""
    return f"{table} {index}" + ("" if name in (None, "") else f" '{name}'")


def bus_columns(table: str, switch_kind: str | None = None) -> list[str]:
    """The columns of a table that hold a bus."""
    if table == "bus":
        return ["index"]
    columns = [column for column in TABLES[table].model_fields if column.endswith("bus")]
    return [*columns, "element"] if table == "switch" and switch_kind == "b" else columns


def explain(error: ValidationError, place: str, model: type[BaseModel]) -> list[str]:
    """Pydantic's findings as "place: cause" lines."""
    lines: list[str] = []
    for found in error.errors():
        cause = found.get("ctx", {}).get("error")
        if isinstance(cause, InputError):
            lines += cause.problems
            continue
        if found["type"] == "extra_forbidden":
            cause = "unknown key" + similar_field(found["loc"][-1], model.model_fields)
        elif found["type"] == "missing":
            cause = "a value is needed"
        elif cause is None:
            cause = f"{found['msg'][0].lower()}{found['msg'][1:]}, not {found['input']!r:.60}"
        lines.append(f"{'.'.join([place, *map(str, found['loc'])])}: {cause}")
    return lines
