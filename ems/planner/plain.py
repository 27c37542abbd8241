"""The plan that needs no history and cannot overrun: the plain rule on the present load."""

from collections.abc import Sequence
from datetime import datetime

import numpy as np
import pandas as pd

from ems.arrays import Floats
from ems.battery import Battery
from ems.dispatch.rule import Rule
from ems.events import Event
from ems.forecast import Forecast
from ems.plan import Plan
from ems.planner.account import open_accounts
from ems.planner.decision import Decision
from ems.planner.horizon import Horizons
from ems.planner.orders import bearing_on
from ems.planner.stance import plain_stance
from ems.planner.steering import Course, state_problem
from ems.plant import Plant
from ems.tariff.peak_book import Peaks


def plain_plan(
    plant: Plant,
    now: datetime,
    soc: float,
    net_kw: float | None,
    peaks_kw: Peaks | Floats,
    battery: Battery | None = None,
    prices: pd.DataFrame | None = None,
    events: Sequence[Event] = (),
) -> Plan:
    """Quick enough for the tick's own thread: it learns nothing and solves nothing."""
    battery, horizons = battery or plant.battery, Horizons(plant)
    horizon = horizons.at(now, prices, bearing_on(events, now, horizons.steps))
    forecast = Forecast(np.full((1, horizons.steps), float(net_kw or 0)), is_learnt=False)
    accounts = open_accounts(plant, horizon.months, peaks_kw)
    stance = plain_stance(battery, horizon, accounts)
    problem = state_problem(battery, plant.grid, soc, horizon, forecast, accounts, stance)
    path = Rule().dispatch(problem)
    course, cost = Course.of(problem, path, horizon), float(problem.cost(path))
    decision = Decision(plant.grid, horizon, stance, course, "rule", cost)
    return decision.followed(decision.plan(forecast), now, soc)
