"""A solve that IPOPT breaks off keeps the best feasible point that it has passed."""

import numpy as np
import pyomo.environ as pyo

from hydromodel.feasibility import check_model
from hydromodel.solvers.nlp.engine import Engine
from hydromodel.solvers.nlp.relaxation import relax
from hydromodel.translator import read_model


def test_the_best_iterate_is_feasible_and_no_dearer_with_more_iterations():
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(3), bounds=(-2, 2), initialize=0.1)
    model.disc = pyo.Constraint(expr=model.x[0] ** 2 + model.x[1] ** 2 <= 1)
    model.sum = pyo.Constraint(expr=model.x[1] + model.x[2] == 0.7)
    model.cost = pyo.Objective(expr=model.x[0] + model.x[2])
    program, costs = read_model(model), []
    for iterations in (2, 4, 6, 30):
        engine = Engine(relax(program), bool, {"max_iter": iterations})
        engine.solve(np.zeros(0), np.full(3, 0.1), "cold")
        program.load(engine.best_iterate)
        check = check_model(model)
        assert check.feasible
        costs.append(check.cost)
    assert costs == sorted(costs, reverse=True)
    assert abs(costs[-1] - (0.7 - 2**0.5)) < 1e-6
