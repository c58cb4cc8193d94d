"""What a result holds, for its files and its summary. `Result` adds the ways to use it."""

import math
from dataclasses import dataclass, field
from typing import Annotated, Any

from pydantic import BeforeValidator

from hydromodel.feasibility import Violation
from hydromodel.solvers.run import Event, Progress, relative_gap
from hydromodel.system import System

# In a file, null stands for a number that is not finite.
Number = Annotated[float, BeforeValidator(lambda value: math.nan if value is None else value)]
Distance = Annotated[float, BeforeValidator(lambda value: math.inf if value is None else value)]
SeriesByName = dict[str, list[Number]]


@dataclass(repr=False, kw_only=True)
class Contents:
    case: str
    solver: str
    seed: int | None = None
    feasible: bool
    cost: Number
    lower_bound: float | None = None
    max_violation: Distance
    evaluations: int = 0
    seconds: float = 0.0
    status: str = "unknown"  # "optimal" and "infeasible" are proven; else "feasible" or "unknown"
    stop: str = ""  # why the solver stopped, which says nothing of what it found
    upper_bound: float | None = None  # of a model that maximises
    iterations: int = 0
    options: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    impossibilities: list[str] = field(default_factory=list)
    violations: tuple[Violation, ...] = ()  # worst first
    cost_parts: dict[str, Number] = field(default_factory=dict)
    unit_costs: dict[str, dict[str, Number]] = field(default_factory=dict)  # `cost_parts`, but for shedding
    hours: list[float] = field(default_factory=list)
    timestamps: list[str] | None = None
    timezone: str | None = None
    volume_unit: str | None = None
    flow_unit: str | None = None
    currency: str = "$"
    totals: SeriesByName = field(default_factory=dict)  # load_mw, price, loss_mw, shed_mw, reserve_price
    units: dict[str, SeriesByName] = field(default_factory=dict)
    shedding: SeriesByName = field(default_factory=dict)
    network: dict[str, Any] = field(default_factory=dict)
    variables: dict[str, Number] = field(default_factory=dict)  # those that the user declared, by name
    history: list[Progress] = field(default_factory=list)
    trace: list[Event] = field(default_factory=list)
    kinds: dict[str, str] = field(default_factory=dict)  # of the devices whose classes are the user's own
    system: System | None = field(default=None, compare=False)  # not stored in files

    def __post_init__(self) -> None:
        if self.system is not None and self.currency == "$":
            self.currency = self.system.currency

    @property
    def revenue(self) -> float | None:
        """What the sales earn; None without a market."""
        return 0.0 - self.cost_parts["sales"] if "sales" in self.cost_parts else None

    @property
    def profit(self) -> float | None:
        """The cost with its sign turned, for a producer with a market and no load; else None."""
        return None if self.revenue is None or any(self.totals.get("load_mw", ())) else 0.0 - self.cost

    @property
    def gap(self) -> float | None:
        """How far from optimal the cost can be, as a share of the cost; None without a proven bound."""
        bound = self.upper_bound if self.lower_bound is None else self.lower_bound
        if bound is None or not self.feasible:
            return None
        sense = -1 if self.lower_bound is None else 1
        return relative_gap(sense * self.cost, sense * bound)
