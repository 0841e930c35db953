"""What a method offers to the choice among them."""

from collections.abc import Callable
from typing import NamedTuple

from .representation import Representation


def plane_cost(planes: float, columns: float) -> float:
    """A rough time for turning planes in every column. Few columns leave vector lanes idle."""
    return planes * max(columns, min(6 * columns, 16))


class Plan(NamedTuple):
    """A method that fits a problem: its rough arithmetic for one layer, and how to set it up."""

    cost: float
    build: Callable[[], Representation]


def finished_plan(representation: Representation) -> Plan:
    """The plan of a method that learns its cost only by doing its set-up."""
    cost = plane_cost(len(representation.couplings.row), representation.start.shape[2])
    return Plan(cost, lambda: representation)
