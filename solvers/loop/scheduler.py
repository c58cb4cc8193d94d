"""Steps, and who goes next: openings in their order, searches by what they have lately gained, last resorts.

The searches share the time by weighted fair queueing (Demers, Keshav and Shenker 1989).
"""

import math
import threading
from collections.abc import Iterable
from enum import Enum, auto

from hydromodel._halting import UNSTARTED, Halted
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.loop.structure import Structure
from hydromodel.solvers.loop.turns import has_company, side_by_side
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


def take_steps(state: State, kinds: Iterable[type[Step]], threads: int = 1) -> Stop | None:
    """Why the run had to end; None if no step has anything more to offer."""
    loop = _Loop(state, [kind(state) for kind in kinds if kind.applies(state.structure)])
    if (threads := min(threads, len(loop.steps))) > 1:
        side_by_side(loop.work, threads, loop.turn)
    else:
        loop.work()
    for step in loop.steps:
        step.conclude()
    return state.stop or loop.limit


class _Loop:
    def __init__(self, state: State, steps: list[Step]) -> None:
        self._state, self.steps, self.turn = state, steps, threading.Condition()
        self._accounts, self._now = {step: _Account(state, step.youth) for step in steps}, 0.0
        self._running: list[Step] = []
        self.limit: Stop | None = None

    def work(self) -> None:
        """One thread's share. When one ends, for whatever reason, the engines of the others break off."""
        state = self._state
        try:
            while not (state.stop or state.is_finished or state.is_over):
                if step := self._next():
                    self._take(step)
                elif self._running:
                    self.turn.wait()
                else:
                    break
        except Halted:
            state.notes += [] if state.is_feasible else [UNSTARTED]
            self.limit = state.clock.halt or "time"
        finally:
            state.is_over = has_company()

    def _next(self) -> Step | None:
        state, accounts = self._state, self._accounts
        ready = [step for step in self.steps if step not in self._running and step.is_ready()]
        openings, searches, resorts = ([step for step in ready if step.phase == each] for each in Phase)
        if any(step.phase != Phase.SEARCH for step in self._running):
            openings = []
        if searches and not openings:
            self.limit = state.search_stop or state.budget().halt
        for step in searches:  # one that has waited does not get the time back
            accounts[step].virtual_time = max(accounts[step].virtual_time, self._now)
        searches.sort(key=lambda s: accounts[s].virtual_time + s.least_seconds() / accounts[s].weight)
        self._now = min((accounts[each].virtual_time for each in searches), default=self._now)
        # After a limit, a last resort is taken only to get a first schedule.
        resorts = [] if self._running or (self.limit and state.is_feasible) else resorts
        return next(iter(openings or (resorts if self.limit else searches + resorts)), None)

    def _take(self, step: Step) -> None:
        state = self._state
        began, cost, bound = state.run.seconds, state.cost, state.bound
        state.at_work.step, state.at_work.source = step.name, step.source
        self._running.append(step)
        try:
            step.step(state.budget(step.share))
        finally:
            self._running.remove(step)
        step.taken += 1
        self._accounts[step].charge(state.run.seconds - began, cost, bound)
