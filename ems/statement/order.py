"""Asks for a statement from inside the daemon, which must not load what it takes to make one."""

import threading
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from ems.daemon.runtime.apart import run_apart
from ems.errors import InputError
from ems.language import Language
from ems.site import Site

WITHIN_S = 300.0
MAX_FIGURE = 1e12

_one_at_a_time = threading.Lock()


class NothingRecorded(InputError):
    """The month has no window that could be billed."""


@dataclass(frozen=True)
class UtilityFigures:
    """Whatever is known of the utility's own bill."""

    import_kwh: float | None = None
    peak_kw: float | None = None
    total: float | None = None
    kwh_by_period: Mapping[str, float] = field(default_factory=dict)
    peaks_kw: Mapping[str, float] = field(default_factory=dict)
    lines: Mapping[str, float] = field(default_factory=dict)
    contract_kw: Mapping[str, float] = field(default_factory=dict)


@dataclass(frozen=True)
class Order:
    site: Site
    folder: Path
    month: str = ""
    language: Language = "en"
    utility: UtilityFigures = field(default_factory=UtilityFigures)
    simulated: bool = False


@dataclass(frozen=True)
class Written:
    title: str
    summary: str
    html: str


def write_apart(order: Order) -> Written:
    with _one_at_a_time:
        written: Written = run_apart("ems.statement.page:write", order, within_s=WITHIN_S)
        return written
