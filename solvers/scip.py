"""The solver "scip": SCIP's spatial branch and bound, on the expression graph."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np
import pyscipopt as scip

from hydromodel.errors import TranslationError
from hydromodel.solvers.highs_steps import MILP_STEPS
from hydromodel.solvers.loop.scheduler import take_steps
from hydromodel.solvers.loop.state import State
from hydromodel.solvers.milp.fix_and_solve import fix_and_solve
from hydromodel.solvers.options import Options
from hydromodel.solvers.run import PROVEN_GAP, Outcome, Run, Stop
from hydromodel.translator.graph.intervals import ranges
from hydromodel.translator.graph.program import Program
from hydromodel.translator.scaling import beyond_range

_FUNCTIONS = {"abs": abs} | {name: getattr(scip, name) for name in ("exp", "log", "sqrt", "sin", "cos")}
_STOPS: dict[str, Stop] = {"timelimit": "time", "totalnodelimit": "iterations", "stallnodelimit": "stall"}
_STALL_NODES = 10_000  # without a better point, where no limit is given
_SETTLING_SHARE = 0.05  # of the time: SCIP's points are less exact than the check asks
_TINY = 1e-8
_EVENTS = scip.SCIP_EVENTTYPE


class _Restated:
    """A SCIP model of a program. `nodes` gives the node that each of its variables equals."""

    def __init__(self, program: Program) -> None:
        self._program, self._graph, self.model = program, program.graph.copy(), scip.Model()
        self.model.hideOutput()
        self._guarded, self.is_exact = program.guarded_nodes(), True
        self.nodes: list[tuple[Any, int]] = []
        self.wholes: dict[int, Any] = {}  # by node, as are the binaries of the tests
        self.tests: dict[int, Any] = {}
        self._terms = {
            v: self._variable(v, low, high, program.integer[v])
            for v, (low, high) in enumerate(zip(*program.box, strict=True))
        }
        for number in self._graph.below(
            [program.objective, *(row.node for row in program.rows)], self._terms
        ):
            self._terms[number] = self._term(number)
        for row in program.rows:
            self._row(self._terms[row.node], row.lower, row.upper)
        terms, constant = self._graph.terms(program.objective)
        costs = [w * self._terms[n] if n < program.size else self._epigraph(n, w) for n, w in terms.items()]
        self.model.setObjective(scip.quicksum(costs) + constant)

    def _variable(
        self, node: int, low: float = -math.inf, high: float = math.inf, integer: bool = False
    ) -> Any:
        ends = {key: end if math.isfinite(end) else None for key, end in (("lb", low), ("ub", high))}
        self.nodes.append((self.model.addVar(vtype="I" if integer else "C", **ends), node))
        return self.nodes[-1][0]

    def _row(self, term: Any, low: float, high: float) -> None:
        term = term + scip.Expr() if isinstance(term, float) else term
        if low == high:
            self.model.addCons(term == low)
            return
        # One side at a time: PySCIPOpt moves a constant to only one side of a ranged row.
        if math.isfinite(low):
            self.model.addCons(term >= low)
        if math.isfinite(high):
            self.model.addCons(term <= high)

    def _epigraph(self, node: int, weight: float) -> Any:
        """SCIP's objective is linear."""
        cost = self._variable(self._graph.scale(node, weight))
        self._row(weight * self._terms[node] - cost, -math.inf, 0.0)
        return cost

    def _named(self, node: int) -> Any:
        variable = self._variable(node, *ranges(self._graph, node, *self._program.box)[node])
        self._row(self._terms[node] - variable, 0.0, 0.0)
        return variable

    def _term(self, number: int) -> Any:
        op, args, weights, constant = self._graph.nodes[number]
        terms = [self._terms[arg] for arg in args]
        if op == "sum":
            return sum((w * term for w, term in zip(weights, terms, strict=True)), constant)
        if op == "mul":
            return terms[0] * terms[1]
        if op == "if":
            return self._branch(number, *args)
        if op in ("floor", "ceil"):
            whole = self.wholes[number] = self._variable(
                number, *ranges(self._graph, number, *self._program.box)[number], True
            )
            self._row(terms[0] - whole, *((0.0, 1.0) if op == "floor" else (-1.0, 0.0)))
            return whole
        if number in self._guarded and op in ("sqrt", "log", "pow"):  # SCIP would forbid the undefined values
            terms[0] = abs(terms[0]) if op != "pow" or not float(terms[1]).is_integer() else terms[0]
        if op == "div":
            return terms[0] / terms[1]
        if op == "pow":
            return terms[0] ** terms[1] if isinstance(terms[1], float) else self._power(number, *terms)
        if op not in _FUNCTIONS:
            raise TranslationError(f"scip: the model uses {op}, which SCIP does not have; use hybrid")
        return _FUNCTIONS[op](terms[0])

    def _power(self, number: int, base: Any, exponent: Any) -> Any:
        """SCIP has a variable exponent only as exp(n log x), which leaves out a base of zero or less."""
        model, nodes = self.model, self._graph.nodes[number].args
        spans = ranges(self._graph, number, *self._program.box)
        low, high = spans[nodes[0]]
        if low > 0:
            return scip.exp(exponent * (math.log(base) if isinstance(base, float) else scip.log(base)))
        # A negative base has a power wherever the exponent is whole, so nothing is proven without those.
        self.is_exact &= low == 0 or not self._program.integer.any()
        x, n, is_zero, is_one = (
            model.addVar(lb=None),
            self._named(nodes[1]),
            *(model.addVar(vtype="B") for _ in "01"),
        )
        positive = model.addVar(lb=_TINY, ub=max(high, _TINY) if high < math.inf else None)
        power, value = model.addVar(), model.addVar()
        self._row(x - base, 0.0, 0.0)
        self._row(power - scip.exp(n * scip.log(positive)), 0.0, 0.0)
        model.addConsIndicator(-n <= 0, is_zero)
        model.addConsIndicator(n <= 0, is_one)
        for difference, when in (
            (x, True),
            (value - is_one, True),
            (x - positive, False),
            (value - power, False),
        ):
            for sign in (1, -1):
                model.addConsIndicator(sign * difference <= 0, is_zero, activeone=when)
        return value

    def _branch(self, number: int, test: int, then: int, otherwise: int) -> Any:
        graph, model = self._graph, self.model
        if test not in self.tests:
            holds = self.tests[test] = model.addVar(vtype="B")
            self.nodes.append((holds, graph.select(test, graph.number(1), graph.number(0))))
            tested = self._named(test)
            model.addConsIndicator(-tested <= 0, holds)
            model.addConsIndicator(tested <= 0, holds, activeone=False)
        value = self._variable(number, *ranges(graph, number, *self._program.box)[number])
        for branch, is_then in ((self._named(then), True), (self._named(otherwise), False)):
            for sign in (1, -1):
                model.addConsIndicator(sign * (value - branch) <= 0, self.tests[test], activeone=is_then)
        return value

    def start_from(self, point: np.ndarray) -> None:
        solution = self.model.createPartialSol()
        for (variable, _), value in zip(self.nodes, point.tolist(), strict=False):
            self.model.setSolVal(solution, variable, value)
        self.model.addSol(solution)

    def point(self, solution: Any) -> np.ndarray:
        program = self._program
        values = np.array(
            [self.model.getSolVal(solution, variable) for variable, _ in self.nodes[: program.size]]
        )
        return np.clip(np.where(program.integer, np.round(values), values), *program.box)


class _Watcher(scip.Eventhdlr):
    def __init__(self, restated: _Restated, state: State) -> None:
        self._restated, self._state = restated, state

    def eventinit(self) -> None:
        for kind in (_EVENTS.BESTSOLFOUND, _EVENTS.NODESOLVED, _EVENTS.LPSOLVED, _EVENTS.PRESOLVEROUND):
            self.model.catchEvent(kind, self)

    def eventexec(self, event: Any) -> None:
        state = self._state
        if event.getType() == _EVENTS.BESTSOLFOUND:
            state.consider(self._restated.point(self.model.getBestSol()))
        elif event.getType() & _EVENTS.NODESOLVED:
            state.solves += 1
            state.end_iteration()
        if state.watch() or state.stop:
            self.model.interruptSolve()


class Scip:
    name = "scip"

    def __call__(self, program: Program, run: Run, options: Mapping[str, Any]) -> Outcome:
        Options.checked(self.name, options)
        try:
            return self._solve(program, run)
        except Exception as error:
            if type(error) is not Exception:  # PySCIPOpt has no class of its own for SCIP's errors
                raise
            raise beyond_range(program, "SCIP") from error

    def _solve(self, program: Program, run: Run) -> Outcome:
        state, restated = State(program, run, ("highs",), "SCIP search"), _Restated(program)
        model = restated.model
        limits = {
            "limits/time": min(max(run.part(1 - _SETTLING_SHARE).seconds_left, 0.0), 1e20),
            "limits/gap": max(run.gap or 0.0, PROVEN_GAP) / 2,
            "limits/totalnodes": -1 if run.iterations is None else run.iterations,
            "limits/stallnodes": _STALL_NODES if run.is_unlimited else run.stall or -1,
            "numerics/feastol": 1e-7,
            "misc/catchctrlc": False,
            "randomization/randomseedshift": run.seed % 2**30,
        }
        model.setParams(limits)
        if run.warm_start:
            restated.start_from(state.values)
        model.includeEventhdlr(_Watcher(restated, state), "watcher", "progress and limits")
        model.optimize()
        status, stop = model.getStatus(), state.stop
        if model.getNSols() and status != "unbounded":
            solution = model.getBestSol()
            sides = {test: model.getSolVal(solution, holds) - 0.5 for test, holds in restated.tests.items()}
            sides |= {
                node: round(model.getSolVal(solution, whole)) for node, whole in restated.wholes.items()
            }
            state.consider(fix_and_solve(state, restated.point(solution), sides))
        if status == "inforunbd":  # its presolve cannot tell which
            stop = take_steps(state, MILP_STEPS)
        if restated.is_exact and abs(bound := model.getDualbound()) < model.infinity():
            state.prove(bound)
        state.prove(math.inf if status == "infeasible" and restated.is_exact else None)
        is_done = status in ("optimal", "gaplimit")
        found: Stop = (
            "unbounded" if status == "unbounded" else _STOPS.get(status, "converged" if is_done else "failed")
        )
        return state.outcome(stop or (state.stop if is_done else None) or found, {})


SCIP = Scip()
