"""A billing month as the state folder has it."""

import re
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import cached_property
from pathlib import Path

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.control.peaks import demand_by_quarter_kw
from ems.daemon.accounts.earlier_months import EarlierMonths
from ems.daemon.accounts.month_peaks import Origin
from ems.daemon.accounts.savings import Savings, Terms, work_out_savings
from ems.daemon.scheduled import ScheduledEvent, readable
from ems.daemon.state.reading import read_state
from ems.daemon.state.rows import Episode, WindowRow
from ems.errors import InputError
from ems.events import BASELINE_SEARCH_DAYS, Delivery, DemandResponse
from ems.language import say
from ems.plant import Plant
from ems.steps import STEP_S
from ems.tariff import BillingMonth, Contract, DemandTerms, Schedule, load_tariff

TEXT_COLUMNS = ("origin", "hindrance")


@dataclass(frozen=True)
class RecordedMonth:
    month: BillingMonth
    plant: Plant
    """With the tariff and the contract that the month ran under."""
    contract_without_battery: Contract
    prices: pd.DataFrame | None
    windows: pd.DataFrame
    """The columns of `WindowRow`, for every window of the month, in the site's zone. NaN is unknown."""
    episodes: list[Episode]
    events: list[ScheduledEvent]
    """Those that touch the month, cancelled ones too."""
    calls: list[tuple[ScheduledEvent, DemandResponse, Delivery]]
    """The demand-response calls that ran, each with its baseline, and what was delivered in this month."""
    folder: Path

    @cached_property
    def earlier(self) -> EarlierMonths:
        if not self.plant.tariff.months_remembered:
            return EarlierMonths()
        with read_state(self.folder) as state:
            return EarlierMonths.of(self.plant, self.month.key, state.windows)

    @cached_property
    def schedule(self) -> Schedule:
        return self.plant.tariff.schedule(pd.DatetimeIndex(self.windows.index), self.prices)

    @cached_property
    def demand_terms(self) -> DemandTerms:
        tariff = self.plant.tariff
        return tariff.demand_terms(self.month, self.plant.contract, self.earlier.peaks_kw(tariff))

    @cached_property
    def peaks_kw(self) -> Floats:
        """By demand period."""
        return self._highest_kw(self.windows["demand_kw"].to_numpy())

    @cached_property
    def net_demand_kw(self) -> Floats:
        """What each quarter hour would have counted for, without the battery."""
        return demand_by_quarter_kw(self.plant.tariff, self.windows["net_kw"].to_numpy())

    @cached_property
    def net_peaks_kw(self) -> Floats:
        return self._highest_kw(self.net_demand_kw)

    @cached_property
    def savings(self) -> Savings | None:
        own_contract = self.contract_without_battery
        return work_out_savings(self.plant, own_contract, self.windows, self.prices, self.earlier)

    @property
    def is_empty(self) -> bool:
        return bool(self.windows["origin"].isna().all())

    @cached_property
    def was_run(self) -> Ints:
        """The windows that the daemon itself saw."""
        return np.flatnonzero(self.windows["origin"].isin([Origin.METERED, Origin.PARTIAL, Origin.TAINTED]))

    @property
    def cycles(self) -> float:
        return float(-self.windows["soc"].dropna().diff().clip(upper=0).sum()) + 0.0

    @property
    def availability(self) -> float | None:
        """The share of the time that the battery was at the daemon's command, up to the last window known."""
        available = self.windows["available"].to_numpy()
        if not np.isfinite(available).any():
            return None
        # Windows of the first release, and those from before the daemon was installed, don't count.
        first, last = (
            np.flatnonzero(np.isfinite(available))[0],
            np.flatnonzero(self.windows["origin"].notna())[-1],
        )
        return float(np.nan_to_num(available[first : last + 1]).mean())

    def _highest_kw(self, demand_kw: Floats) -> Floats:
        highest_kw = np.zeros(len(self.plant.tariff.demand_periods))
        np.fmax.at(highest_kw, self.schedule.demand_period, demand_kw)
        return highest_kw


class MonthReader:
    """Safe beside a running daemon. A month with no stored terms takes those of the site file."""

    def __init__(self, folder: Path, plant: Plant, contract_without_battery: Contract | None = None) -> None:
        self.plant = plant
        self._folder, self._contract_without_battery = folder, contract_without_battery or plant.contract

    def extent_s(self) -> tuple[int, int] | None:
        """The starts of the first window and of the last."""
        with read_state(self._folder) as state:
            return state.extent_s()

    def named(self, label: str) -> RecordedMonth:
        if not (match := re.fullmatch(r"(19[7-9][0-9]|2[01][0-9][0-9])-(0[1-9]|1[0-2])", label)):
            raise InputError(say("A month is written as 2026-11."))
        return self.read(12 * int(match[1]) + int(match[2]) - 1)

    def read(self, key: int) -> RecordedMonth:
        """`key` is as in `BillingMonth`."""
        plant, own_contract, prices = self.plant, self._contract_without_battery, None
        month = plant.tariff.calendar.month(key, plant.zone)
        span_s = month.start.timestamp(), month.end.timestamp()
        with read_state(self._folder) as state:
            rows, episodes = state.windows(*span_s), state.episodes(*span_s)
            events = readable(row.json for row in state.events(*span_s))
            stored = state.month_terms(month.label)
        windows = _frame(rows, *span_s).tz_convert(plant.zone)
        if stored:
            with suppress(InputError):  # the contract may not fit the tariff that is left
                terms = Terms.model_validate_json(stored)
                plant, own_contract = _under(plant, terms), terms.contract_without_battery
                prices = terms.price_frame(pd.DatetimeIndex(windows.index))
        powers_kw = (windows[name].to_numpy() for name in ("grid_kw", "demand_kw"))
        windows["demand_kw"] = demand_by_quarter_kw(plant.tariff, *powers_kw)
        called = [
            (each, self._with_baseline(each.event))
            for each in events
            if isinstance(each.event, DemandResponse)
        ]
        calls = [(each, call, call.delivery(windows["grid_kw"])) for each, call in called]
        return RecordedMonth(
            month, plant, own_contract, prices, windows, episodes, events, calls, self._folder
        )

    def _with_baseline(self, call: DemandResponse) -> DemandResponse:
        end_s = call.start.timestamp() // STEP_S * STEP_S
        span_s = end_s - BASELINE_SEARCH_DAYS * 86400, end_s
        with read_state(self._folder) as state:
            earlier = _frame(state.windows(*span_s), *span_s)
        return call.with_baseline(earlier["net_kw"].tz_convert(self.plant.zone))


def _under(plant: Plant, terms: Terms) -> Plant:
    tariff = plant.tariff
    if terms.tariff != tariff.name:
        with suppress(InputError):  # only a shipped one can be found by its name
            tariff = load_tariff(terms.tariff, reading_day=tariff.spec.reading_day, window=tariff.window)
    tariff.check_contract(terms.contract)
    return replace(plant, tariff=tariff, contract=terms.contract)


def _frame(rows: list[WindowRow], start_s: float, end_s: float) -> pd.DataFrame:
    starts_s = np.arange(start_s, end_s, STEP_S, dtype=np.int64)
    places = [int(row.start_s - start_s) // STEP_S for row in rows]
    columns = {}
    for at, name in enumerate(WindowRow._fields[1:], start=1):
        columns[name] = np.full(len(starts_s), None, object if name in TEXT_COLUMNS else float)
        columns[name][places] = [row[at] for row in rows]
    return pd.DataFrame({"start_s": starts_s, **columns}, pd.to_datetime(starts_s, unit="s", utc=True))
