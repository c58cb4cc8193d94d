"""What a Pyomo model may carry beside its equations: rows that are stated on demand, and a relaxation."""

from collections.abc import Iterator
from typing import Any, NamedTuple

from pyomo.core.base.component import ActiveComponent


class LazyRows(ActiveComponent):
    """Constraints that are too many to state, and become ordinary ones once a point reaches them.

    While it is active, Pyomo's writers refuse the model, since they would miss the rows that are not stated.
    """

    def __init__(self) -> None:
        super().__init__(ctype=LazyRows)
        self._constructed = True

    @property
    def stated(self) -> Any:
        """The indexed Constraint that holds the rows so far."""
        raise NotImplementedError

    def missed(self) -> Iterator[tuple[str, float]]:
        """The rows that are not stated and that the variables' values miss: each name, and by how much."""
        raise NotImplementedError

    def state_reached(self) -> list[Any]:
        """State and return rows that the variables' values reach or miss; some missed one, if any is."""
        raise NotImplementedError

    def state_all(self) -> None:
        """State every row, and retire."""
        raise NotImplementedError

    def _pprint(self) -> Any:
        return [("Active", self.active)], (), None, None


def lazy_rows(model: Any, active: bool | None = True) -> list[LazyRows]:
    blocks = model.block_data_objects(active=True)
    return [
        rows for block in blocks for rows in block.component_objects(LazyRows, active, descend_into=False)
    ]


class Lifting(NamedTuple):
    """New variables in place of nonlinear terms.

    Wherever the model is feasible, the block must have a feasible point at which each pair is equal.
    """

    block: Any  # the new variables, and convex constraints on them
    terms: list[tuple[Any, Any]]  # an expression of the model, and one of the block
    replaced: list[Any]  # the model's variables in those terms; a row that still needs one is left out


class Relaxable:
    """An attribute of a block that knows a convex relaxation of its terms."""

    def lift(self, block: Any) -> Lifting | None:
        """For the block as it is now, edits included; None if that has no such relaxation."""
        raise NotImplementedError


def relaxables(model: Any) -> list[tuple[Any, Relaxable]]:
    blocks = model.block_data_objects(active=True)
    return [(block, each) for block in blocks for each in vars(block).values() if isinstance(each, Relaxable)]
