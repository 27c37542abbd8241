"""Seeded population minimisers behind one interface. They know nothing of energy.

None exceeds its budget of evaluations, leaves its box, or returns worse than its best warm start.
"""

from ems.search import circle, comparators, goatfish, rabbit, sparrow
from ems.search.run import Budget, Cost, Minimiser, Result

__all__ = ["MINIMISERS", "Budget", "Cost", "Minimiser", "Result"]

MINIMISERS: dict[str, Minimiser] = {
    "ssa": sparrow.sparrows,
    "aro": rabbit.rabbits,
    "hysga": goatfish.goatfish,
    "ysga": goatfish.plain_goatfish,
    "csa": circle.circles,
    "pso": comparators.particle_swarm,
    "tlbo": comparators.teaching_learning,
    "sca": comparators.sine_cosine,
    "jaya": comparators.jaya,
    "de": comparators.differential_evolution,
    "gsa": comparators.gravitational_search,
}
