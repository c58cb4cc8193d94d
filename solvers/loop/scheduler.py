"""Steps, and who goes next: openings in their order, searches by what they have lately gained, last resorts.

The searches share the time by weighted fair queueing (Demers, Keshav and Shenker 1989).
"""

import math
from collections.abc import Iterable
from enum import Enum, auto

from hydromodel._halting import UNSTARTED, Halted
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.loop.structure import Structure
from hydromodel.solvers.run import PROVEN_GAP, Run, Stop

_LEAST_WEIGHT = 1 / 27
_BOUND_GAIN = 0.03  # of the gap: a bound that rises by less has not paid


class Phase(Enum):
    OPENING = auto()
    SEARCH = auto()
    LAST_RESORT = auto()


class Step:
    """A relaxation, a heuristic or a separator. It is taken again for as long as it is ready."""

    name: str  # as the trace shows it
    source = "mixed-integer linear relaxation"  # that its bounds rest on
    phase = Phase.OPENING
    share = 1.0  # of the time that is left, for one step
    youth = 2.0  # times the time to the first schedule, for which a search counts as still gaining

    def __init__(self, state: State) -> None:
        self.state, self.taken = state, 0

    @classmethod
    def applies(cls, structure: Structure) -> bool:
        return True

    def is_ready(self) -> bool:
        return not self.taken

    def least_seconds(self) -> float:
        """That the next step takes before it can hand over."""
        return 0.0

    def step(self, budget: Run) -> None:
        raise NotImplementedError

    def conclude(self) -> None:
        """At the end of the run, for what the user should be told."""


class _Account:
    """A search's weight falls with the square of its age over its age at its last gain."""

    def __init__(self, state: State, youth: float) -> None:
        self._youth = youth
        self._state, self._age, self._prime, self.virtual_time = state, 0.0, 0.0, 0.0
        self._bound = -math.inf  # at its last gain

    @property
    def weight(self) -> float:
        return max((self._prime / self._age) ** 2, _LEAST_WEIGHT) if self._age > self._prime else 1.0

    def charge(self, seconds: float, cost: float, bound: float | None) -> None:
        """`cost` and `bound` are those from before the step."""
        state = self._state
        self.virtual_time += seconds / self.weight
        self._age += seconds
        first = next((event.seconds for event in state.trace if event.kind == "schedule"), seconds)
        rise, gap = (state.bound or 0.0) - self._bound, cost - (bound or 0.0)
        has_risen = state.bound != bound and rise > _BOUND_GAIN * gap
        if has_risen or not math.isclose(state.cost, cost, rel_tol=PROVEN_GAP):
            self._prime, self._bound = self._age, -math.inf if state.bound is None else state.bound
        self._prime = max(self._prime, self._youth * first)


def take_steps(state: State, kinds: Iterable[type[Step]]) -> Stop | None:
    """Why the run had to end; None if no step has anything more to offer."""
    steps = [kind(state) for kind in kinds if kind.applies(state.structure)]
    accounts, now = {step: _Account(state, step.youth) for step in steps}, 0.0
    limit: Stop | None = None
    while not (state.stop or state.is_finished):
        ready = [step for step in steps if step.is_ready()]
        openings, searches, resorts = ([step for step in ready if step.phase == each] for each in Phase)
        if searches and not openings:
            limit = state.search_stop or state.budget().halt
        for step in searches:  # one that has waited does not get the time back
            accounts[step].virtual_time = max(accounts[step].virtual_time, now)
        searches.sort(key=lambda s: accounts[s].virtual_time + s.least_seconds() / accounts[s].weight)
        # After a limit, a last resort is taken only to get a first schedule.
        queue = openings or (searches + resorts if not limit else [] if state.is_feasible else resorts)
        if not queue:
            break
        step, began, cost, bound = queue[0], state.run.seconds, state.cost, state.bound
        state.step, state.source = step.name, step.source
        now = min((accounts[each].virtual_time for each in searches), default=now)
        try:
            step.step(state.budget(step.share))
        except Halted:
            state.notes += [] if state.is_feasible else [UNSTARTED]
            limit = state.clock.halt
            break
        step.taken += 1
        accounts[step].charge(state.run.seconds - began, cost, bound)
    for step in steps:
        step.conclude()
    return state.stop or limit
