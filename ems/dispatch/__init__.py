"""One problem statement, one cost function, and the dispatchers that minimise it."""

from typing import Protocol

from ems.arrays import Floats
from ems.dispatch.exact import Exact
from ems.dispatch.packing import PlainPacking, SparrowPacking
from ems.dispatch.paths import PathSearch
from ems.dispatch.problem import DemandCharge, Problem
from ems.dispatch.rule import Rule
from ems.plant import DispatcherName
from ems.search.goatfish import goatfish
from ems.search.rabbit import rabbits

__all__ = ["DemandCharge", "Dispatcher", "Problem", "make_dispatcher"]


class Dispatcher(Protocol):
    def dispatch(self, problem: Problem, elapsed_steps: int = 0) -> Floats:
        """A feasible state-of-charge path. The last answer, `elapsed_steps` ago, may serve as a start."""


def make_dispatcher(name: DispatcherName, seed: int = 0, search: bool = True) -> Dispatcher:
    """Without `search`, the searching dispatchers give the packing that they would start from."""
    match name:
        case "ssa" | "aro" | "hysga" if not search:
            return PlainPacking()
        case "ssa":
            return SparrowPacking(seed)
        case "aro":
            return PathSearch(rabbits, seed)
        case "hysga":
            return PathSearch(goatfish, seed)
        case "lp":
            return Exact()
        case "rule":
            return Rule()
