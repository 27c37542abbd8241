"""Wind generation for a study, from the speeds in its meter file."""

import re
from dataclasses import replace
from datetime import tzinfo
from pathlib import Path

import pandas as pd

from ems.errors import InputError
from ems.meterfile import Meter, ReadOptions, read_columns, read_table
from ems.site.wind import Turbine

SPEED = "wind_m_per_s"
# Headers are compared without case, spaces and punctuation. A row of units ends up in them too.
ANY_SPEED = re.compile("windmpers|windspeed")
IN_M_PER_S = re.compile("windmpers.*|windspeed(ms|mps|mpers)?")
HIGHEST_M_PER_S = 120


def read_wind_speed(path: Path, zone: tzinfo, reading: ReadOptions) -> pd.Series | None:
    """None if the file has no such column."""
    plain = {name: re.sub(r"[\W_]", "", name.lower()) for name in read_table(path, reading).names}
    candidates = [name for name in plain if ANY_SPEED.match(plain[name])]
    if not candidates:
        return None
    usable = [name for name in candidates if IN_M_PER_S.fullmatch(plain[name])]
    if len(usable) != 1:
        found = ", ".join(map(repr, candidates))
        raise InputError(f"{path}: need one wind speed in m/s, named {SPEED}; found {found}")
    (header,) = usable
    speed = read_columns(path, zone, reading, [header]).frame[header]
    if speed.isna().all():
        raise InputError(f"{path}: '{header}' has no values")
    if (absurd := speed[(speed < 0) | (speed > HIGHEST_M_PER_S)]).size:
        place = f"{path}: '{header}' at {absurd.index[0]:%Y-%m-%d %H:%M}"
        raise InputError(
            f"{place}: {absurd.iloc[0]:g} is not a wind speed in m/s; leave unknown values blank"
        )
    return speed


def with_wind(meter: Meter, speed: pd.Series | None, turbine: Turbine) -> Meter:
    """Adds the turbine's power to the site's own generation. An unknown speed makes a gap."""
    if speed is None:
        warning = f"There is no {SPEED} column, so the site's [wind] table adds no generation."
        return replace(meter, warnings=(*meter.warnings, warning))
    wind_kw = pd.Series(turbine.power_kw(speed.to_numpy()), speed.index).reindex(meter.frame.index)
    frame = meter.frame.assign(pv_kw=meter.frame["pv_kw"] + wind_kw).where(wind_kw.notna(), axis=0)
    warning = "Wind generation is worked out from the speeds, and added to any generation in the data."
    if gaps := int((wind_kw.isna() & meter.frame["load_kw"].notna()).sum()):
        warning += f" Intervals with no speed are gaps: {gaps:,}."
    windy = Meter.from_frame(frame)
    warnings = (*meter.warnings, warning)
    return replace(
        meter, frame=frame, import_kw=windy.import_kw, export_kw=windy.export_kw, warnings=warnings
    )
