"""The four real load years, read in place, and the score that they are judged by."""

import sys
from dataclasses import dataclass, replace
from functools import cache, cached_property
from zoneinfo import ZoneInfo

import pandas as pd

from ems.meterfile import read_meter
from ems.plant import Plant
from ems.studies.contract.cheapest import best_contract
from ems.studies.foresight import Foresight, foresight
from ems.tariff import Contract, bill, load_tariff
from ems.tariff.usage import measure
from harness.data import DATA

ZONE = ZoneInfo("Asia/Taipei")
CAMPUSES = ("turin", "library", "faculty")
SITES = (*CAMPUSES, "steelworks")


@dataclass(frozen=True)
class Score:
    percent: float
    energy_lost_percent: float
    """The part of the missing saving that is in the energy charge; the rest is demand."""
    worst_month: str
    """Where most of the rest is lost: the day that set that month's peak, and by how much it was too high."""


@dataclass(frozen=True)
class Year:
    """A site's last calendar year on one tariff, with the reference battery."""

    frame: pd.DataFrame
    tariff_name: str

    @property
    def start(self) -> pd.Timestamp:
        return pd.Timestamp(self.frame.index[-1].year, 1, 1, tz=ZONE)

    @property
    def whole_net_kw(self) -> pd.Series:
        return self.frame["load_kw"] - self.frame["pv_kw"]

    @property
    def net_kw(self) -> pd.Series:
        return self.whole_net_kw[self.start :]

    @cached_property
    def bound(self) -> Foresight:
        plant = Plant(ZONE, load_tariff(self.tariff_name), Contract())
        return foresight(self.net_kw, plant, choose_contract=True)

    def plant(self, dispatcher: str = "ssa") -> Plant:
        """A controller is given the bound's contract."""
        plant = Plant(ZONE, load_tariff(self.tariff_name), self.bound.contract)
        return replace(plant, planning=plant.planning.model_copy(update={"dispatcher": dispatcher}))

    def score(self, grid_kw: pd.Series) -> Score:
        """Every trace is billed at its own best contract."""
        plant, bound_kw = self.plant(), self.bound.trace["grid_kw"]
        without, best, reached = (
            best_contract(measure(each, plant.tariff), plant.tariff).total
            for each in (self.net_kw, bound_kw, grid_kw)
        )
        ours, theirs = (bill(each, plant.tariff, plant.contract) for each in (grid_kw, bound_kw))
        month, ideal = max(
            zip(ours.months, theirs.months, strict=True), key=lambda p: p[0].excess - p[1].excess
        )
        peak_day = grid_kw[month.month].round().idxmax()
        return Score(
            percent=100 * (without - reached) / (without - best),
            energy_lost_percent=100 * (ours.lines["energy"] - theirs.lines["energy"]) / (without - best),
            worst_month=f"{peak_day:%d %b}, +{month.peak_kw - ideal.peak_kw:.0f} kW",
        )


@cache
def year_of(site: str, tariff_name: str = "ncue-2020") -> Year:
    if not (path := DATA / "sites" / f"{site}.csv").exists():
        sys.exit(f"{path} is missing; set EMS_DATA")
    return Year(read_meter(path, ZONE).frame, tariff_name)
