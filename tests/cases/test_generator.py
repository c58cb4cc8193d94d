import networkx as nx
import pytest

from hydromodel.cases import synthetic
from hydromodel.cases.generator import synthetic_with_schedule
from hydromodel.errors import InputError
from hydromodel.results.verification import verify


@pytest.mark.parametrize("size", [(1, 1, 1), (2, 9, 1), (24, 0, 2), (5, 3, 0), (37, 17, 5), (240, 3, 2)])
@pytest.mark.parametrize("seed", [0, 1])
def test_the_schedule_that_a_system_is_built_around_is_feasible(size, seed):
    system, units = synthetic_with_schedule(*size, seed)
    assert (system.period_count, len(system.hydro), len(system.thermal)) == size
    assert verify(system.to_pyomo(), {"units": units}, exact=True).passed
    assert system.impossibilities() == []


def test_the_seed_decides():
    assert synthetic(seed=3) == synthetic(seed=3)
    assert synthetic(seed=3).load != synthetic(seed=4).load


def test_rivers_are_trees_with_confluences_and_curves_are_concave():
    system = synthetic(periods=2, hydro=40, thermal=1)
    assert nx.is_forest(system.cascade)
    assert max(degree for _, degree in system.cascade.in_degree) > 1
    assert all(c1 < 0 and 4 * c1 * c2 > c3**2 for c1, c2, c3, *_ in (plant.curve for plant in system.hydro))


@pytest.mark.parametrize(
    "size", [{"periods": 0}, {"hydro": 1.5}, {"periods": 10**9}, {"hydro": 0, "thermal": 0}]
)
def test_bad_sizes_are_refused(size):
    with pytest.raises(InputError):
        synthetic(**size)
