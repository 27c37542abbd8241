"""Finds a stand-alone study's sun: in a file of its own, beside the load, or in the site's own PV."""

from pathlib import Path

import pandas as pd

from ems.errors import InputError
from ems.meterfile import ReadOptions, read_columns
from ems.report.wording import Caveat
from ems.studies.caveats import says_it_is_synthetic
from ems.studies.load import Load
from ems.studies.sizing.studyfile import StandAlone


def read_sun(
    spec: StandAlone, sun_file: Path | None, load_file: Path | None, load: Load, reading: ReadOptions
) -> tuple["pd.Series[float]", tuple[str, ...]]:
    is_measured = spec.measured_array_kw is not None
    if is_measured and not (sun_file or spec.sun_column):
        return load.frame["pv_kw"], ()
    if (path := sun_file or load_file) is None:
        raise InputError("give irradiance with --sun FILE, or set measured_array_kw to use the site's own PV")
    reading = reading.for_another_file() if sun_file else reading
    name = spec.sun_column or ("pv" if is_measured else "irradiance")
    try:
        read = read_columns(path, load.start.tzinfo, reading, names=[name], power=is_measured)
    except InputError as error:
        raise InputError(
            f"{error}\nThe sun is read as --sun, sun_column and measured_array_kw say."
        ) from None
    notes = [f"{path.name}: {warning}" for warning in read.warnings]
    notes += [Caveat("The sun is synthetic.")] if says_it_is_synthetic(path) else []
    return read.frame[name], tuple(notes) if sun_file else ()
