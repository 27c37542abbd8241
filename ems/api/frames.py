"""A load as an analyst holds it: a frame or a series, on an index in the site's zone."""

import warnings
from collections.abc import Iterable
from dataclasses import replace
from datetime import date
from pathlib import Path
from typing import Any, get_type_hints
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
from pydantic import TypeAdapter, ValidationError

from ems import meterfile
from ems.errors import InputError
from ems.meterfile import Meter, ReadOptions
from ems.meterfile.time.timeline import MAX_INTERVALS, STEPS_S
from ems.meterfile.units import UNITS
from ems.studies.caveats import SYNTHETIC_LOAD, says_it_is_synthetic
from ems.studies.load import Load

Powers = pd.DataFrame | pd.Series
Moment = str | date | None
METERED = ["import_kw", "export_kw"]


def read_meter(path: str | Path, zone: str | ZoneInfo, **flags: Any) -> pd.DataFrame:
    """Reads a meter file as `ems inspect` does, into `load_kw` and `pv_kw` by interval start. NaN is a gap.

    `zone` is the site's. `flags` are those of `ems inspect`, such as `unit="kWh"` or `columns=["Main"]`.
    Where the meter saw import and export within one interval, `import_kw` and `export_kw` come too.
    """
    path = Path(path).expanduser()
    meter = meterfile.read_meter(path, zone_named(zone), _reading(flags))
    frame = meter.frame.rename_axis("time")
    if not np.allclose(meter.import_kw, meter.net_kw.clip(lower=0), equal_nan=True):
        frame = frame.assign(import_kw=meter.import_kw, export_kw=meter.export_kw)
    warn([*meter.warnings, *[SYNTHETIC_LOAD] * says_it_is_synthetic(path)])
    frame.attrs["notes"] = meter.notes
    return frame


def _reading(flags: dict[str, Any]) -> ReadOptions:
    known = get_type_hints(ReadOptions)
    options: dict[str, Any] = {}
    for name, value in flags.items():
        if name not in known:
            raise InputError(f"read_meter has no flag '{name}'; it has {', '.join(known)}")
        if name == "file_zone":
            options[name] = zone_named(value)
            continue
        if name.endswith("columns") and isinstance(value, str):
            value = [value]
        try:
            options[name] = TypeAdapter(known[name]).validate_python(value)
        except ValidationError as error:
            raise InputError(f"{name}={value!r}: {error.errors()[0]['msg']}") from None
    reading = ReadOptions(**options)
    if reading.unit is not None and reading.unit.lower() not in UNITS:
        raise InputError(
            f"unit={reading.unit!r}: give one of {', '.join(each.name for each in UNITS.values())}"
        )
    if not reading.multiplier or not np.isfinite(reading.multiplier):
        raise InputError(f"multiplier={reading.multiplier:g}: must be a number other than 0")
    return reading


def zone_named(zone: object) -> ZoneInfo:
    try:
        return ZoneInfo(str(zone))
    except (KeyError, ValueError, OSError):
        raise InputError(f"'{zone}' is not an IANA time zone, such as Asia/Taipei") from None


def warn(sentences: Iterable[str]) -> None:
    """At the line that called the public function."""
    for sentence in sentences:
        warnings.warn(str(sentence), stacklevel=3)


def load_of(powers: Powers, start: Moment = None) -> Load:
    """Rows before `start` are history."""
    frame = _on_regular_index(_numbers(powers))
    meter = Meter.from_frame(frame[["load_kw", "pv_kw"]])
    if "import_kw" in frame:
        meter = replace(meter, import_kw=frame["import_kw"], export_kw=frame["export_kw"])
    load = Load.of("load", meter)
    return load.between(None if start is None else _instant(start, load.start.tz), None)


def _numbers(powers: Powers) -> pd.DataFrame:
    frame = powers.to_frame("load_kw") if isinstance(powers, pd.Series) else powers
    if not isinstance(frame, pd.DataFrame) or "load_kw" not in frame:
        raise InputError("load: give a Series of kW, or a DataFrame with load_kw, as read_meter returns")
    if "pv_kw" not in frame:
        frame = frame.assign(pv_kw=0.0)
    metered = METERED if set(METERED) <= set(frame) else []
    for name in ("load_kw", "pv_kw", *metered):
        if not pd.api.types.is_numeric_dtype(frame[name]) or np.isinf(frame[name].astype(float)).any():
            raise InputError(f"load: {name} must hold finite numbers, or NaN for a gap")
    return frame[["load_kw", "pv_kw", *metered]].astype(float)


def _on_regular_index(frame: pd.DataFrame) -> pd.DataFrame:
    """A missing row becomes a gap."""
    if not isinstance(frame.index, pd.DatetimeIndex) or frame.index.tz is None or frame.index.hasnans:
        raise InputError("load: the index must be times in the site's zone; see DataFrame.tz_localize")
    if frame.index.has_duplicates:
        raise InputError(f"load: {frame.index[frame.index.duplicated()][0]} has more than one row")
    if len(frame) < 2:
        raise InputError("load: it takes two rows to tell the interval")
    frame = frame.tz_convert(zone_named(frame.index.tz)).sort_index()
    steps = frame.index.to_series().diff().dropna()
    step = steps.mode().iloc[0]
    if step.total_seconds() not in STEPS_S:
        raise InputError(f"load: the rows are {step} apart, which doesn't divide an hour")
    if len(stray := steps.index[steps % step != pd.Timedelta(0)]):
        raise InputError(f"load: the rows are {step} apart, but not at {stray[0]}; see DataFrame.resample")
    if steps.sum() / step > MAX_INTERVALS:
        raise InputError(f"load: it spans more than {MAX_INTERVALS:,} intervals, which is the limit")
    return frame.reindex(pd.date_range(frame.index[0], frame.index[-1], freq=step, name="time"))


def _instant(moment: str | date, zone: Any) -> pd.Timestamp:
    try:
        time = pd.Timestamp(moment)
    except (TypeError, ValueError):
        raise InputError(f"start: {moment!r} is not a date, such as 2025-07-01") from None
    return time if time.tz else time.tz_localize(zone, ambiguous=True, nonexistent="shift_forward")
