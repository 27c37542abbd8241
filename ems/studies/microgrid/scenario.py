"""A study file laid over a run of hours, which are its own or come from measured data."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Self

import numpy as np
import pandas as pd

from ems.arrays import Floats, Ints
from ems.errors import InputError
from ems.report.money import Money
from ems.report.wording import Caveat
from ems.studies.microgrid.fleet import Fleet
from ems.studies.microgrid.hour import Hour
from ems.studies.microgrid.studyfile import MAX_HOURS, StudyFile

GRID_MODES = {"active": "an active grid", "passive": "a passive grid", "island": "no grid"}


@dataclass(frozen=True)
class Scenario:
    path: Path
    file: StudyFile
    labels: list[str]
    """Each hour as a message or a table names it."""
    day: Ints
    clock_hour: Ints
    load_kw: Floats
    metered_generation_kw: Floats | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def inline(cls, path: Path, file: StudyFile) -> Self:
        """The file's own load, which starts at midnight."""
        if file.load_kw is None:
            raise InputError(f"{path}: no load; add load_kw, or give a meter file or --config")
        if len(file.load_kw) % 24:
            raise InputError(f"{path}: load_kw: {len(file.load_kw):,} values; give 24 for each day")
        day, clock_hour = np.divmod(np.arange(len(file.load_kw)), 24)
        labels = [f"hour {index + 1} ({hour:02}:00)" for index, hour in enumerate(clock_hour)]
        return cls(
            path,
            file,
            labels,
            day,
            clock_hour,
            np.array(file.load_kw),
            notes=_own_notes(path, file, file.load_caveat),
        )

    @classmethod
    def measured(cls, path: Path, file: StudyFile, frame: pd.DataFrame) -> Self:
        """Hourly means of `load_kw` and `pv_kw`. A negative load is generation behind the meter."""
        hourly = frame.resample("h").mean()
        known = hourly.dropna()
        if not 0 < len(known) <= MAX_HOURS:
            raise InputError(
                f"the data has {len(known):,} hours; choose 1 to {MAX_HOURS:,} with --from and --to"
            )
        times = pd.DatetimeIndex(known.index)
        load_kw = known["load_kw"].to_numpy()
        generation_kw = known["pv_kw"].to_numpy() - load_kw
        load_kw = np.maximum(np.maximum(load_kw, 0), -generation_kw)
        generation_kw = generation_kw + load_kw
        is_metered = bool(generation_kw.any())
        notes = {
            f"{len(hourly) - len(known):,} hours have no data and are left out.": len(known) < len(hourly),
            f"The data's load replaces load_kw in {path}.": file.load_kw is not None,
            "The data's own generation is taken as the wind.": is_metered,
            f"The data has no generation, so wind_kw in {path} is used.": any(file.wind_kw)
            and not is_metered,
        }
        return cls(
            path,
            file,
            labels=list(times.strftime("%Y-%m-%d %H:%M")),
            day=pd.factorize(times.date)[0],
            clock_hour=times.hour.to_numpy(np.intp),
            load_kw=load_kw,
            metered_generation_kw=generation_kw if is_metered else None,
            notes=(*_own_notes(path, file), *(note for note, applies in notes.items() if applies)),
        )

    def with_grid_mode(self, mode: str) -> Self:
        if self.file.grid is None:
            raise InputError(f"--grid: {self.path} has no [grid] table")
        grid = None if mode == "island" else self.file.grid.model_copy(update={"mode": mode})
        return replace(self, file=self.file.model_copy(update={"grid": grid}))

    def series(self, key: str, values: list[float]) -> Floats:
        """One of the file's series, with a value for each hour."""
        count = len(self.labels)
        if len(values) == 1:
            return np.full(count, values[0])
        if len(values) == 24:
            return np.array(values)[self.clock_hour]
        if len(values) == count:
            return np.array(values)
        each_hour = "" if count in (1, 24) else f", or one for each of the {count:,} hours"
        raise InputError(f"{self.path}: {key}: {len(values):,} values; give one, or 24 for a day{each_hour}")

    @property
    def grid_mode(self) -> str:
        return self.file.grid.mode if self.file.grid else "island"

    @property
    def money(self) -> Money:
        return Money(self.file.currency, 2)

    @property
    def span(self) -> str:
        return f"{len(self.labels):,} hours" if len(self.labels) > 1 else "1 hour"

    @property
    def wind_kw(self) -> Floats:
        if self.metered_generation_kw is None:
            return self.series("wind_kw", self.file.wind_kw)
        return self.metered_generation_kw

    def days(self) -> Iterator[slice]:
        edges = np.flatnonzero(np.diff(self.day, prepend=-1, append=-1))
        return map(slice, edges[:-1], edges[1:])

    def hours(self) -> list[Hour]:
        """The dispatch problem of each hour."""
        if not self.file.units:
            raise InputError(f"{self.path}: units: at least one is required")
        fleet, grid = Fleet(self.file.units), self.file.grid
        limit_kw = grid.limit_kw if grid else 0.0
        export_limit_kw = limit_kw if grid and grid.mode == "active" else 0.0
        buy = self.series("grid.buy_per_kwh", grid.buy_per_kwh if grid else [0.0])
        sell = self.series("grid.sell_per_kwh", grid.sell_per_kwh) if grid and grid.sell_per_kwh else buy
        return [
            Hour(fleet, load_kw, wind_kw, limit_kw, export_limit_kw, *prices)
            for load_kw, wind_kw, *prices in zip(self.load_kw, self.wind_kw, buy, sell, strict=True)
        ]

    def unserved(self, load_kw: Floats) -> list[str]:
        """A sentence for each hour in which the sources cannot meet this load."""
        hours = (replace(hour, load_kw=kw) for hour, kw in zip(self.hours(), load_kw, strict=True))
        return [
            f"{label} cannot be served: {hour.obstacle()}"
            for label, hour in zip(self.labels, hours, strict=True)
            if not hour.is_servable
        ]


def _own_notes(path: Path, file: StudyFile, *caveats: str) -> tuple[str, ...]:
    unnamed = f'Money is in the unit of the prices in {path.name}. Name it there, as in currency = "USD".'
    return (
        *(Caveat(each) for each in (file.caveat, *caveats) if each),
        *([] if file.currency else [unnamed]),
    )
