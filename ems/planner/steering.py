"""Between the risk layer and the dispatchers: states their problem, and reads their answer as intent."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from ems.arrays import Bools, Floats, Ints
from ems.battery import Battery
from ems.dispatch import Problem
from ems.dispatch.rule import EMPTYING_H
from ems.events import Event
from ems.forecast import Forecast
from ems.planner.account import UNCHARGED_KW, Account, demand_charge
from ems.planner.horizon import Horizon
from ems.planner.risk import ABSORBED_QUANTILE
from ems.planner.stance import Stance
from ems.plant import Grid
from ems.steps import STEP_H, STEPS_PER_HOUR

SURPRISE_SOC, WAITING_SURPRISE_SOC = 0.04, 0.2
UNFILLED_SOC = 0.003  # worth topping up, where the course has finished filling
QUIET_AHEAD_STEPS, QUIET_FOR_STEPS = 2 * STEPS_PER_HOUR, 6 * STEPS_PER_HOUR
HOLDING_VALUE_SHARE = 0.0005  # of the mean price, for each hour that a kWh stays in store


def state_problem(
    battery: Battery,
    grid: Grid,
    soc: float,
    horizon: Horizon,
    forecast: Forecast,
    accounts: list[Account],
    stance: Stance,
) -> Problem:
    net_kw, peak = forecast.quantile_kw(0.5), horizon.peak_of_step
    # Shaving below where the month will probably end is for the reserve to weigh, window by window.
    spent_kw = np.maximum(stance.level_kw, stance.likely_peak_kw)
    held_kw = np.minimum(spent_kw[peak], horizon.orders.call_kw) if horizon.orders else spent_kw[peak]
    shave_kw = np.maximum(net_kw - held_kw, 0)
    # Holding the level comes before the reserve, so ask for no more than would be left after it.
    reserve_soc = np.full(len(peak), battery.soc_min)
    after_shaving = soc + float(battery.soc_change(net_kw[0] - stance.level_now_kw, STEP_H))
    orders = horizon.orders
    if not (orders and orders.call_per_kwh[0]):  # the dispatcher itself weighs a call against the peak
        reserve_soc[0] = min(stance.reserve_soc[0], after_shaving)
    if orders:
        reserve_soc = np.maximum(reserve_soc, orders.floor_soc)
    return Problem(
        battery=battery,
        soc=soc,
        step_h=STEP_H,
        net_kw=net_kw,
        buy_per_kwh=horizon.buy_per_kwh,
        sell_per_kwh=horizon.sell_per_kwh,
        grid=grid,
        demand=demand_charge(accounts, peak, spent_kw),
        end_value_per_kwh=horizon.end_value_per_kwh,
        holding_value_per_kwh_h=HOLDING_VALUE_SHARE * float(np.abs(horizon.buy_per_kwh).mean()),
        reserve_soc=reserve_soc,
        charge_level_kw=stance.paid_kw[peak],
        absorbed_kw=np.maximum(_absorbed_kw(forecast, horizon, stance), shave_kw),
        available=orders.available if orders else 1.0,
        call=orders.call if orders else None,
    )


def _absorbed_kw(forecast: Forecast, horizon: Horizon, stance: Stance) -> Floats:
    """Until the forecast has proved itself, the battery is emptied no earlier than the plain rule would."""
    if forecast.is_learnt:
        return forecast.quantile_kw(ABSORBED_QUANTILE)
    ahead = EMPTYING_H * STEPS_PER_HOUR
    prices_ahead = sliding_window_view(np.pad(horizon.buy_per_kwh, (0, ahead), mode="edge"), ahead + 1)
    is_late = prices_ahead.min(axis=1) < horizon.buy_per_kwh
    return forecast.quantile_kw(0.5) * (is_late | (stance.paid_kw[horizon.peak_of_step] >= UNCHARGED_KW))


@dataclass(frozen=True)
class Course:
    """The dispatcher's last answer, which later plans keep to until it is outdated."""

    first_step: int
    battery: Battery
    soc: Floats
    """At the start, then at the end of each step."""
    power_kw: Floats
    grid_kw: Floats
    follows: Bools
    """Steps in which a limit on the import decided the power. There the import is kept, not the power."""
    followed_kw: Floats
    floor_soc: Floats
    """What the reserves ask for, with the charging that must come before them."""
    is_cheap: Bools
    charge_level_kw: Floats
    events: tuple[Event, ...]
    quiet_steps: int
    """For this long it only waits, holds the level, or fills as fast as it may on cheap energy."""

    @classmethod
    def of(cls, problem: Problem, path: Floats, horizon: Horizon) -> Self:
        battery, power_kw = problem.battery, problem.power_kw(path)
        grid_kw, tolerance_kw = problem.net_kw - power_kw, 1e-4 * battery.power_kw
        # Control holds the level against the live meter, and must not also do so by the forecast.
        shaves = (power_kw > 0) & (grid_kw > problem.paid_kw - tolerance_kw)
        is_worth_buying = (power_kw < -tolerance_kw) | horizon.is_cheap
        fills = is_worth_buying & (grid_kw > problem.charge_level_kw - tolerance_kw)
        is_capped = (power_kw > problem.max_discharge_kw - tolerance_kw) & ~shaves
        empties = is_capped & (tolerance_kw < power_kw) & (power_kw < battery.power_kw - tolerance_kw)
        balances = (np.abs(grid_kw) < tolerance_kw) & (np.abs(power_kw) > tolerance_kw)
        is_quiet = (abs(power_kw) < tolerance_kw) | shaves | (horizon.is_cheap & (power_kw < 0) & ~balances)
        return cls(
            first_step=horizon.first_step,
            battery=battery,
            soc=np.append(problem.soc, path),
            power_kw=np.where(shaves, 0, power_kw),
            grid_kw=grid_kw,
            follows=fills | empties | balances,
            followed_kw=np.where(fills, problem.charge_level_kw, -problem.grid.export_limit_kw * empties),
            floor_soc=problem.soc_floor,
            is_cheap=horizon.is_cheap,
            charge_level_kw=np.broadcast_to(problem.charge_level_kw, problem.steps),
            events=horizon.events,
            quiet_steps=int(np.append(is_quiet & (problem.net_kw > 0), False).argmin()),
        )

    def preferred_kw(self, steps: Ints | int, net_kw: Floats | float) -> Floats:
        """The power for some of the course's steps, given a newer forecast. Its direction never turns."""
        planned_kw, most_kw = self.power_kw[steps], self.battery.power_kw
        following_kw = np.maximum(net_kw - self.followed_kw[steps], np.where(planned_kw > 0, 0, -most_kw))
        return np.where(self.follows[steps], np.minimum(following_kw, most_kw * (planned_kw > 0)), planned_kw)

    def sells(self, step: int) -> bool:
        """Whether it discharges by choice. Steps are counted from 1970, here and below."""
        return bool(self.power_kw[step - self.first_step] > 1e-4 * self.battery.power_kw)

    def is_settled(self, step: int, soc: float) -> bool:
        """Whether no reserve could change what the battery does."""
        elapsed = step - self.first_step
        is_full = soc > self.battery.soc_max - 1e-3 and not self.sells(step)
        return bool(is_full or (self.is_cheap[elapsed] and self.power_kw[elapsed] < 0))

    def is_outdated(self, step: int, soc: float) -> bool:
        """Each hour unless it is quiet, and when the battery is not where it was expected to be."""
        elapsed = step - self.first_step
        is_new_hour = step // STEPS_PER_HOUR != self.first_step // STEPS_PER_HOUR
        is_quiet = elapsed < QUIET_FOR_STEPS and elapsed + QUIET_AHEAD_STEPS < self.quiet_steps
        if elapsed < 0 or (is_new_hour and not is_quiet):
            return True
        behind, is_cheap = self.soc[elapsed] - soc, self.is_cheap[elapsed]
        if is_cheap and self.soc[elapsed + 1] > self.battery.soc_max - 1e-6 and behind > UNFILLED_SOC:
            return True
        return bool(abs(behind) > (WAITING_SURPRISE_SOC if is_quiet and not is_cheap else SURPRISE_SOC))

    def serves(self, horizon: Horizon, battery: Battery, soc: float, paid_kw: Floats) -> bool:
        """Whether it is still good. A higher peak leaves more room to charge than it counted on."""
        if (
            battery != self.battery
            or horizon.events != self.events
            or self.is_outdated(horizon.first_step, soc)
        ):
            return False
        step = horizon.first_step - self.first_step
        return bool(paid_kw[horizon.peak_of_step[0]] < self.charge_level_kw[step] + 1e-3 * battery.power_kw)

    def ahead_soc(self, horizon: Horizon) -> Floats:
        """At the end of each step that is left."""
        return self.soc[min(max(horizon.first_step - self.first_step, 0) + 1, len(self.soc) - 1) :]
