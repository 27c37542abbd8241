"""The real load years, read in place, and the score that they are judged by."""

import sys
from dataclasses import dataclass
from functools import cache, cached_property
from zoneinfo import ZoneInfo

import pandas as pd

from ems.battery import Battery
from ems.meterfile import read_meter
from ems.plant import Planning, Plant
from ems.studies.contract.cheapest import best_contract
from ems.studies.foresight import Foresight, foresight
from ems.tariff import Contract, bill, load_tariff
from ems.tariff.usage import measure
from harness.data import DATA

ZONE = ZoneInfo("Asia/Taipei")
CAMPUSES = ("turin", "library", "faculty", "music", "whole-campus")
SITES = (*CAMPUSES, "steelworks")
HELD_OUT = ("library-2018", "faculty-2017", "music-2017", "whole-campus-2018")
"""Earlier years, from February. The planner's settings were chosen on `SITES`, and never on these."""


@dataclass(frozen=True)
class Score:
    percent: float
    as_contracted_percent: float
    """With the trace billed at the contract that it ran under."""
    energy_lost_percent: float
    """The part of the missing saving that is in the energy charge; the rest is demand."""
    worst_days: str
    """Where most of the rest is lost: days that set a month's peak, and by how much it was too high."""


@dataclass(frozen=True)
class Year:
    """A site's last calendar year on one tariff, with the reference battery in some size."""

    frame: pd.DataFrame
    tariff_name: str
    capacity_kwh: float = 1260
    first_month: int = 1

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.frame.index[-1].year, self.first_month, 1, tz=ZONE)

    @property
    def whole_net_kw(self) -> pd.Series:
        return self.frame["load_kw"] - self.frame["pv_kw"]

    @property
    def net_kw(self) -> pd.Series:
        return self.whole_net_kw[self.start :]

    @cached_property
    def bound(self) -> Foresight:
        return foresight(self.net_kw, self.plant(contract=Contract()), choose_contract=True)

    def plant(self, dispatcher: str = "ssa", contract: Contract | None = None, search: bool = True) -> Plant:
        """A controller is given the bound's contract, unless another is named."""
        return Plant(
            ZONE,
            load_tariff(self.tariff_name),
            self.bound.contract if contract is None else contract,
            Battery(capacity_kwh=self.capacity_kwh),
            planning=Planning(dispatcher=dispatcher, search=search),
        )

    def score(self, grid_kw: pd.Series, contract: Contract | None = None) -> Score:
        """Every trace is billed at its own best contract."""
        plant, bound_kw = self.plant(contract=contract), self.bound.trace["grid_kw"]
        without, best, reached = (
            best_contract(measure(each, plant.tariff), plant.tariff)
            for each in (self.net_kw, bound_kw, grid_kw)
        )
        possible = (without.total - best.total) / 100
        ours, theirs = (bill(each, plant.tariff, reached.contract) for each in (grid_kw, bound_kw))
        months = sorted(zip(ours.months, theirs.months, strict=True), key=lambda p: p[1].excess - p[0].excess)
        return Score(
            percent=(without.total - reached.total) / possible,
            as_contracted_percent=(without.total - bill(grid_kw, plant.tariff, plant.contract).total)
            / possible,
            energy_lost_percent=(ours.lines["energy"] - theirs.lines["energy"]) / possible,
            worst_days="; ".join(
                f"{grid_kw[month.month].round().idxmax():%d %b} {month.peak_kw - ideal.peak_kw:+.0f} kW"
                for month, ideal in months[:3]
            ),
        )


@cache
def year_of(site: str, tariff_name: str = "ncue-2020", capacity_kwh: float = 1260) -> Year:
    if site in HELD_OUT:
        site, last = site.rsplit("-", 1)
        return Year(year_of(site).frame.loc[:last], tariff_name, capacity_kwh, first_month=2)
    if not (path := DATA / "sites" / f"{site}.csv").exists():
        sys.exit(f"{path} is missing; set EMS_DATA")
    return Year(read_meter(path, ZONE).frame, tariff_name, capacity_kwh)
