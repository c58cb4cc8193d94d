"""The steps that change parameters as the search goes on."""

from hydromodel.solvers.cuckoo.compiled.calling import STEP
from hydromodel.solvers.cuckoo.compiled.colony import Colony
from hydromodel.translator.tape.jit import compiled


@compiled(**STEP)
def shrink(colony: Colony) -> None:
    state = colony.state[0]
    state.pa = state.pa_max - (state.pa_max - state.pa_min) * state.progress
    state.alpha = state.alpha_max * (state.alpha_min / state.alpha_max) ** state.progress


@compiled(**STEP)
def snap_drift(colony: Colony) -> None:
    state = colony.state[0]
    performance = state.successes / (2 * len(colony.laid))
    snaps = performance <= 0.5
    state.pa = max(0.0, performance - state.omega) if snaps else min(1.0, performance + state.omega)
