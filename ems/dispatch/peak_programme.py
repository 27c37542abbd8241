"""A tariff's demand charges over whole months, as rows and columns of a linear programme."""

from collections.abc import Mapping, Sequence
from itertools import pairwise

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.dispatch.exact import BatteryProgramme
from ems.tariff import MonthTerms, Tariff
from ems.tariff.charges import Charge


def add_excess(model: BatteryProgramme, terms: MonthTerms, contract: Ints) -> Ints:
    """Prices one month's contract and excess. Returns, by demand period, the column of its highest demand."""
    periods = len(terms.rates_per_kw)
    surplus = model.add_rows(-np.inf, np.zeros(1))
    model.put(surplus, contract, terms.surplus_weights)
    model.put(surplus, model.add_columns([terms.surplus_per_kw]), -1)

    highest = model.add_columns(np.zeros(periods))
    is_free = (terms.excess_per_kw == 0) & bool(terms.charges)
    covered = model.add_rows(-np.inf, np.where(is_free, np.inf, 0))
    model.put(covered, highest, 1)
    model.put(covered[:, None], contract, -terms.limit_weights)
    covers: Floats = (np.tri(periods) if terms.cascades else np.eye(periods)) * ~is_free
    if terms.shared is not None:
        covers = covers * (terms.shared.argmax(axis=1) == np.arange(periods))
    for (bottom, _), (top, multiple) in pairwise([(0.0, 0.0), *terms.net_tier_tops]):
        billed = model.add_columns(multiple * terms.excess_per_kw)
        model.put(covered[:, None], billed, -covers)
        if np.isfinite(top):
            width = model.add_rows(-np.inf, np.zeros(periods))
            model.put(width, billed, 1)
            model.put(width[:, None], contract, (bottom - top) * terms.limit_weights)
    return highest


def add_monthly_charges(
    model: BatteryProgramme, charges: Mapping[int, Sequence[Charge]], highest: Ints
) -> None:
    """`charges` are convex, and by month's key in the order of the rows of `highest`."""
    row_of = {key: row for row, key in enumerate(charges)}
    for key, of_month in charges.items():
        for charge in (each for each in of_month if not each.daily):
            billed = _add_charge(model, charge, highest[row_of[key]][None])
            if charge.ratchet:
                before = [row_of[each] for each in charge.ratchet.unlisted_before(key) if each in row_of]
                _keep_above(model, billed, highest[before][:, charge.periods], charge.ratchet.percent / 100)


def add_daily_charges(model: BatteryProgramme, charges: Sequence[Charge], highest: Ints, days: int) -> Ints:
    """Returns, by day of one month and demand period, the column of the highest demand."""
    daily = model.add_columns(np.zeros((days, len(highest))))
    _keep_above(model, highest, daily)
    for charge in (each for each in charges if each.daily):
        _add_charge(model, charge, daily)
    return daily


def add_windows(
    model: BatteryProgramme, tariff: Tariff, times: pd.DatetimeIndex, step_s: int, allowed: Ints
) -> None:
    """Holds each demand window under the column that is `allowed` for the step in which it ends."""
    steps = tariff.window_minutes * 60 // step_s
    if steps <= 1:
        model.put(model.add_import_rows(), allowed, -1)
        return
    imported = model.add_columns(np.zeros(len(times)))
    model.put(model.add_import_rows(), imported, -1)
    number = times.as_unit("s").to_numpy("datetime64[s]").astype(np.intp) // step_s
    start = number - (
        steps - 1 if tariff.window == "rolling" else times.minute.to_numpy() * 60 // step_s % steps
    )
    last = np.flatnonzero(np.diff(start, append=start[-1] + 1))
    earlier = last - np.arange(steps)[:, None]
    is_inside = (earlier >= 0) & (number[np.maximum(earlier, 0)] >= start[last])
    rows = model.add_rows(-np.inf, np.zeros(len(last)))
    model.put(rows, allowed[last], -1)
    model.put(rows, imported[np.maximum(earlier, 0)], is_inside / steps)


def _add_charge(model: BatteryProgramme, charge: Charge, highest: Ints) -> Ints:
    """Prices each row of `highest`. Returns the columns of the billed demand."""
    billed = model.add_columns(np.zeros(len(highest)), low=charge.floor_kw)[:, None]
    _keep_above(model, billed, highest[:, charge.periods])
    beyond = model.add_columns(np.tile(charge.surcharges_per_kw, (len(highest), 1)))
    rows = model.add_rows(-np.inf, np.broadcast_to(charge.kinks_kw, beyond.shape))
    model.put(rows, billed, 1)
    model.put(rows, beyond, -1)
    return billed


def _keep_above(model: BatteryProgramme, upper: Ints, lower: Ints, share: float = 1) -> None:
    rows = model.add_rows(-np.inf, np.zeros(lower.shape))
    model.put(rows, lower, share)
    model.put(rows, upper, -1)
