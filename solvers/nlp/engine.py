"""IPOPT on a relaxation: built once, and solved again and again with other bounds."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import casadi
import numpy as np
from scipy import sparse

from hydromodel.solvers.nlp.choices import OPEN, Ripple
from hydromodel.solvers.nlp.relaxation import SmoothRelaxation
from hydromodel.solvers.nlp.symbolic import to_casadi

_SETTINGS: dict[str, Any] = {
    "sb": "yes",
    "option_file_name": "",  # else an ipopt.opt in the working folder would steer the solve
    "print_level": 0,
    "tol": 1e-9,
    "constr_viol_tol": 1e-8,
    "acceptable_constr_viol_tol": 1e-7,
    "acceptable_iter": 5,
    # Relaxed bounds would let a cost slip below the optimum.
    "bound_relax_factor": 0.0,
    # IPOPT moves a bound that it comes too near. Undoing its usual 2e-12 unbalances a bus of a short line.
    "slack_move": 1e-14,
    "max_iter": 1000,
    "mumps_pivot_order": 2,
}
_PUSHES = [
    f"warm_start_{name}" for name in ("bound_push", "bound_frac", "slack_bound_push", "mult_bound_push")
]
_RESUMED = {"warm_start_init_point": "yes", **dict.fromkeys(_PUSHES, 1e-2), "mu_init": 0.1}
_WARM = {
    **_RESUMED,
    "tol": 1e-7,
    "max_iter": 100,
    "expect_infeasible_problem": "yes",
    # A failed solve costs only one flight, so MUMPS may skip its safeguards; that saves a third of the time.
    "mumps_scaling": 0,
    "mumps_permuting_scaling": 0,
    "mumps_mem_percent": 50,
    "min_refinement_steps": 0,
    "fast_step_computation": "yes",
}
_EXACT = {**_RESUMED, "max_iter": 300}
# For a problem without a strict interior, which the other settings can fail on.
_PATIENT = {"bound_relax_factor": 1e-10, "mu_strategy": "adaptive"}
# From a point that is nearly optimal, and may have no feasible one near it.
_SETTLING = {"mu_strategy": "adaptive", "max_iter": 300, "expect_infeasible_problem": "yes"}
_MODES: dict[str, dict[str, Any]] = {
    "cold": {},
    "settling": _SETTLING,
    "warm": _WARM,
    "exact": _EXACT,
    "patient": _PATIENT,
}
_FROM_AFAR = ("cold", "patient")  # too dear to lose, so their best iterate is kept
_DERIVATIVES = {"grad_f": "nlp_grad_f", "jac_g": "nlp_jac_g", "hess_lag": "nlp_hess_l"}


class Solve(NamedTuple):
    """One run of IPOPT. In `point`, a rippled variable holds its true value, slacks included."""

    options: np.ndarray  # of each choice
    point: np.ndarray
    objective: float
    overcharge: float  # by which IPOPT saw more, as it charged the ripples' tangents
    multipliers: np.ndarray  # of the rows; the Lagrangian is objective + multipliers * rows
    bound_multipliers: np.ndarray
    row_values: np.ndarray
    status: str
    iterations: int

    @property
    def converged(self) -> bool:
        return self.status in ("Solve_Succeeded", "Solved_To_Acceptable_Level", "Feasible_Point_Found")

    @property
    def is_infeasible(self) -> bool:
        """As far as a local method can tell."""
        return self.status == "Infeasible_Problem_Detected"


class Engine:
    def __init__(
        self, relaxation: SmoothRelaxation, must_stop: Callable[[], bool], settings: Mapping[str, Any]
    ) -> None:
        self.relaxation, self._settings = relaxation, settings
        self.row_bounds = np.array([row[1:3] for row in relaxation.rows], dtype=float).reshape(-1, 2).T
        ripples = [choice for choice in relaxation.choices if isinstance(choice, Ripple)]
        self._rippled, self._above, self._below, heights = (
            [getattr(ripple, name) for ripple in ripples] for name in ("variable", "above", "below", "height")
        )
        self.slacks = self._above + self._below
        self._rates = np.array([ripple.rate for ripple in ripples])
        symbols = casadi.SX.sym("x", len(relaxation.leaves))
        exact = casadi.SX.sym("exact")
        seen = casadi.SX(symbols)
        if ripples:
            rates, above, below = casadi.DM(self._rates), symbols[self._above], symbols[self._below]
            seen[self._rippled] = symbols[self._rippled] + above - below
            arcs = casadi.sin(rates * above) + casadi.sin(rates * below)
            seen[heights] = exact * arcs + (1 - exact) * rates * (above + below)
        roots = [relaxation.objective, *(row.node for row in relaxation.rows)]
        column = to_casadi(relaxation.graph, roots, relaxation.leaves, seen)
        self._problem = {"x": symbols, "p": exact, "f": column[0], "g": column[1:, 0]}
        self._watchdog = _Watchdog(must_stop)
        self._recorder = _Recorder(must_stop, len(relaxation.leaves), self.row_bounds)
        self._derivatives: dict[str, Any] = {}
        self._solvers: dict[str, Buffered] = {}

    def bounds(self, options: np.ndarray) -> np.ndarray:
        bounds = self.relaxation.bounds.copy()
        lower, upper = bounds
        for choice, option in zip(self.relaxation.choices, options.tolist(), strict=True):
            if option != OPEN:
                choice.commit(option, lower, upper)
        return bounds

    def solve(self, options: np.ndarray, start: Solve | np.ndarray, mode: str) -> Solve:
        """`mode` is "cold", "patient", or, from an earlier Solve, "warm" or "exact".

        Only "exact" charges a ripple's slacks the sine itself. The others charge its tangent at the valve
        point, which is never less, keeps a convex program convex, and holds IPOPT back from the next one.
        """
        lower, upper = self.bounds(options)
        inputs = {"lbx": lower, "ubx": upper, "lbg": self.row_bounds[0], "ubg": self.row_bounds[1]}
        inputs["p"] = mode == "exact"
        if isinstance(start, Solve):
            inputs |= {"lam_x0": start.bound_multipliers, "lam_g0": start.multipliers}
        solver, self._recorder.best = self._solver(mode), None
        found = solver(
            x0=self.variables(start.point if isinstance(start, Solve) else start, lower, upper), **inputs
        )
        stats = solver.buffer.stats()
        point = self._point(np.clip(np.nan_to_num(found["x"]), lower, upper))
        prices, angles = self.ripples(point, found["lam_x"])
        overcharge = 0.0 if mode == "exact" else float(prices @ (angles - np.sin(angles)))
        values = found["f"].item() - overcharge, overcharge, found["lam_g"], found["lam_x"], found["g"]
        return Solve(options, point, *values, stats["return_status"], max(stats.get("iter_count", 0), 0))

    @property
    def best_iterate(self) -> np.ndarray | None:
        """The cheapest point of the last solve that seemed feasible, if that was "cold" or "patient"."""
        return None if self._recorder.best is None else self._point(self._recorder.best[1].copy())

    def _point(self, variables: np.ndarray) -> np.ndarray:
        variables[self._rippled] += variables[self._above] - variables[self._below]
        return variables

    def ripples(self, point: np.ndarray, bound_multipliers: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """For each ripple: what a unit of its height costs, and its angle from the committed valve point."""
        slopes = -(bound_multipliers[self._above] + bound_multipliers[self._below]) / 2
        return np.maximum(slopes, 0.0) / self._rates, self._rates * (point[self._above] + point[self._below])

    def variables(self, point: np.ndarray, lower: np.ndarray, upper: np.ndarray) -> np.ndarray:
        """IPOPT's variables for a point: a ripple's distance from its valve point goes into slacks."""
        variables = np.clip(point, lower, upper)
        distance = point[self._rippled] - variables[self._rippled]
        variables[self._above], variables[self._below] = distance, -distance
        return np.clip(variables, lower, upper)

    def is_off_valve_points(self, solve: Solve) -> bool:
        """Whether a committed ripple has its slacks in use."""
        return bool((solve.point[self._above] + solve.point[self._below] > 1e-5).any())

    def curvature(self, variables: np.ndarray, multipliers: np.ndarray) -> tuple[Any, Any]:
        """The upper triangle of the Lagrangian's Hessian, and the rows' Jacobian, as COO arrays."""
        hessian = self._solvers["hess_lag"](x=variables, lam_f=1.0, lam_g=multipliers)
        jacobian = self._solvers["jac_g"](x=variables)
        return self._solvers["hess_lag"].matrix(hessian), self._solvers["jac_g"].matrix(jacobian)

    def _solver(self, mode: str) -> "Buffered":
        if mode not in self._solvers:
            options = {
                "ipopt": {**_SETTINGS, **_MODES[mode], **self._settings},
                "iteration_callback": self._recorder if mode in _FROM_AFAR else self._watchdog,
                **dict.fromkeys(("print_time", "show_eval_warnings", "inputs_check", "calc_lam_p"), False),
                "no_nlp_grad": True,
                **self._derivatives,
            }
            solver = casadi.nlpsol(mode, "ipopt", self._problem, options)
            self._solvers[mode] = Buffered(solver)
            if not self._derivatives:
                self._derivatives = {
                    option: solver.get_function(name) for option, name in _DERIVATIVES.items()
                }
                self._solvers |= {name: Buffered(self._derivatives[name]) for name in ("hess_lag", "jac_g")}
        return self._solvers[mode]


class Buffered:
    """A CasADi function called on NumPy memory, which saves converting to and from its own matrices."""

    def __init__(self, function: Any) -> None:
        self._function = function
        self.buffer, self._run = function.buffer()
        self._inputs = {name: np.zeros(function.nnz_in(name)) for name in function.name_in()}
        self._outputs = {name: np.zeros(function.nnz_out(name)) for name in function.name_out()}
        for index, array in enumerate(self._inputs.values()):
            self.buffer.set_arg(index, array.data)
        for index, array in enumerate(self._outputs.values()):
            self.buffer.set_res(index, array.data)
        self._last = function.name_out()[-1]
        self._pattern = tuple(
            np.array(i, dtype=np.int32) for i in function.sparsity_out(self._last).get_triplet()
        )

    def __call__(self, **inputs: Any) -> dict[str, np.ndarray]:
        for name, array in self._inputs.items():
            array[:] = inputs.get(name, 0.0)
        self._run()
        return {name: array.copy() for name, array in self._outputs.items()}

    def matrix(self, outputs: dict[str, np.ndarray]) -> Any:
        return sparse.coo_array(
            (outputs[self._last], self._pattern), shape=self._function.size_out(self._last)
        )


class _Watchdog(casadi.Callback):
    """Asked by IPOPT after each iteration whether to stop."""

    def __init__(self, must_stop: Callable[[], bool]) -> None:
        super().__init__()
        self._must_stop = must_stop
        self.construct("watchdog", {})

    def get_n_in(self) -> int:
        return int(casadi.nlpsol_n_out())

    def get_sparsity_in(self, _: int) -> Any:
        return casadi.Sparsity(0, 0)

    def has_eval_buffer(self) -> bool:
        return True

    def eval_buffer(self, _: Any, results: Any) -> int:
        results[0].cast("d")[0] = float(self._must_stop())
        return 0


class _Recorder(_Watchdog):
    """It also keeps the cheapest feasible iterate.

    Where rounding keeps IPOPT from its tolerance at the optimum, its restoration phase wanders off.
    """

    def __init__(self, must_stop: Callable[[], bool], size: int, row_bounds: np.ndarray) -> None:
        self._sizes, self._row_bounds = {"x": size, "f": 1, "g": row_bounds.shape[1]}, row_bounds
        self._places = {name: casadi.nlpsol_out().index(name) for name in self._sizes}
        self.best: tuple[float, np.ndarray] | None = None  # with its objective
        super().__init__(must_stop)

    def get_sparsity_in(self, place: int) -> Any:
        size = self._sizes.get(casadi.nlpsol_out(place))
        return casadi.Sparsity.dense(size) if size else casadi.Sparsity(0, 0)

    def eval_buffer(self, arguments: Any, results: Any) -> int:
        now = {name: np.frombuffer(arguments[place] or b"") for name, place in self._places.items()}
        miss = np.max([self._row_bounds[0] - now["g"], now["g"] - self._row_bounds[1]], initial=0.0)
        if miss <= _SETTINGS["acceptable_constr_viol_tol"] and (not self.best or now["f"][0] < self.best[0]):
            self.best = now["f"][0], now["x"].copy()
        return super().eval_buffer(arguments, results)
