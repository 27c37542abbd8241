"""The plain rule: hold the level, recharge in the cheapest hours, and empty in the last four dear ones."""

import numpy as np

from ems.arrays import Floats
from ems.dispatch.offers import offers
from ems.dispatch.problem import Problem

EMPTYING_H = 4
SAME_PRICE = 0.02


class Rule:
    def dispatch(self, problem: Problem, elapsed_steps: int = 0) -> Floats:
        battery, slices = problem.battery, offers(problem)
        cheapest = float(slices.cheapest_charge.min())
        cheap = cheapest + SAME_PRICE * abs(cheapest) + 1e-9 if np.isfinite(cheapest) else -np.inf
        paying = max(cheap + battery.cycle_cost, 0)
        to_level = problem.move_to(
            problem.paid_kw if problem.call is None else np.minimum(problem.paid_kw, problem.call.level_kw)
        )
        moves = np.minimum(slices.charge_below(cheap), to_level)

        earned, room = slices.dearest_discharge, slices.discharge_above(paying)
        dear = np.flatnonzero(earned > paying)
        # A dear spell lasts until the next chance to recharge. One that outlasts the horizon is left alone.
        for spell in np.split(dear, np.flatnonzero(np.diff(np.cumsum(moves > 0)[dear])) + 1):
            if len(spell) and spell[-1] < problem.steps - 1:
                dearest = spell[earned[spell] >= earned[spell].max() * (1 - SAME_PRICE)]
                last = dearest[-max(round(EMPTYING_H / problem.step_h), 1) :]
                stored = problem.follow(moves)[last[0] - 1] if last[0] else problem.soc
                share = np.minimum(max(stored - _kept(problem, moves, last[-1]), 0) / len(last), room[last])
                moves[last] = np.minimum(moves[last], -share)
        return problem.follow(moves)


def _kept(problem: Problem, moves: Floats, step: int) -> float:
    """The state of charge after a step from which the planned charging still meets every later reserve."""
    charged = np.cumsum(np.maximum(moves[step:], 0))
    return max(float((problem.soc_floor[step:] - charged).max() + charged[0]), problem.battery.soc_min)
