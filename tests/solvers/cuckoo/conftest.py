import numpy as np
import pyomo.environ as pyo
import pytest

from hydromodel.solvers.cuckoo import VARIANTS
from hydromodel.solvers.cuckoo.compiled.colony import new_colony
from hydromodel.solvers.cuckoo.compiled.loop import Loop
from hydromodel.translator.encoding.decision_vector import translate


@pytest.fixture
def bowl():
    """Builds min offset + sum (x_i - i)² with x_0 + x_1 >= 3: offset + 2, at (1, 2, 2, ...)."""

    def build(size=3, offset=0.0, sense=pyo.minimize):
        model = pyo.ConcreteModel()
        model.x = pyo.Var(range(size), bounds=(-10, 10))
        model.enough = pyo.Constraint(expr=model.x[0] + model.x[1] >= 3)
        distance = offset + sum((x - i) ** 2 for i, x in model.x.items())
        model.cost = pyo.Objective(expr=int(sense) * distance, sense=sense)
        return model

    return build


class Bench:
    """A colony whose nests, scores and draws a test sets by hand."""

    def __init__(self, model, nests, fitness, excess=0.0, **parameters):
        encoding = translate(model, repair=False)
        self.n = len(nests)
        settings = {**VARIANTS["csa"].defaults, "nests": self.n, **parameters}
        self.colony = new_colony(encoding.lower, encoding.upper, settings, np.random.default_rng(1))
        self.state, self.loop = self.colony.state[0], Loop(self.colony, encoding.tape)
        self.nests, self.eggs = self.colony.pool[: self.n], self.colony.pool[self.n :]
        self.nests[:] = nests
        self.colony.scores[: self.n, 0], self.colony.scores[: self.n, 1] = excess, fitness
        self.run("selection.find_best")

    def run(self, *steps):
        self.loop.run(self.loop.link(steps))

    def apply(self, operator):
        """Run the operator on the draws that are in place; a nest that laid no egg stands in for it."""
        self.run(*(step for step in operator.steps if not step.startswith("draws.")))
        return np.where(self.colony.laid[:, None], self.eggs, self.nests)


@pytest.fixture
def bench(bowl):
    return lambda nests, *scores, **parameters: Bench(bowl(len(nests[0])), nests, *scores, **parameters)
