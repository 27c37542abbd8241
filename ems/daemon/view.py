"""What the daemon shows of itself. Nothing here changes once made, so other threads read it with no lock.

Times are zone-aware and on the daemon's clock, which may be simulated. None means unknown, never zero.
"""

import math
import time
from collections.abc import Mapping
from dataclasses import dataclass, field
from datetime import datetime
from zoneinfo import ZoneInfo

from ems.arrays import Floats
from ems.battery import Battery
from ems.battery.learning import Learnt
from ems.battery.units import UnitReport
from ems.daemon.scheduled import Price, ScheduledEvent
from ems.plan import Plan
from ems.steps import STEP_S
from ems.tariff.lines import Charged

MAX_OVERRIDE_S = 24 * 3600
STALLED_AFTER_S = 10.0


@dataclass(frozen=True, slots=True)
class SiteFacts:
    name: str
    zone: ZoneInfo
    currency: str
    battery: Battery
    dry_run: bool = False
    simulated: bool = False
    """The site is a demonstration, and its clock may run faster than real time."""
    export_limit_kw: float = 0.0


@dataclass(frozen=True, slots=True)
class Tick:
    """The health of the control loop, in real time even where the daemon's clock is simulated."""

    count: int
    finished_monotonic_s: float
    """`time.monotonic()` when the last tick ended."""
    recent_durations_s: tuple[float, ...]
    overruns: int = 0

    @property
    def age_s(self) -> float:
        return time.monotonic() - self.finished_monotonic_s

    @property
    def stalled(self) -> bool:
        return self.age_s >= STALLED_AFTER_S

    @property
    def p99_s(self) -> float | None:
        ranked = sorted(self.recent_durations_s)
        return ranked[math.ceil(0.99 * len(ranked)) - 1] if ranked else None


@dataclass(frozen=True, slots=True)
class OpenWindow:
    """The demand window that is being metered now."""

    start: datetime
    import_kwh: float
    projected_kw: float | None
    """The average that the window is expected to close at."""
    level_kw: float | None
    """The average that control defends."""
    contract_kw: float | None
    """Above this, the window's demand period pays for excess. None where the tariff has no contract."""
    mark_kw: float | None = None
    """Where the window starts to add to the bill: the contract or the month's peak, or else the level."""
    length_s: int = STEP_S


@dataclass(frozen=True, slots=True)
class Live:
    """One tick's readings and its decision."""

    time: datetime
    mode: str
    reason: str
    setpoint_kw: float
    window: OpenWindow
    load_kw: float | None = None
    pv_kw: float | None = None
    net_kw: float | None = None
    battery_kw: float | None = None
    grid_kw: float | None = None
    soc: float | None = None
    state_of_health: float | None = None
    cycles: float | None = None


@dataclass(frozen=True, slots=True)
class Override:
    power_kw: float | None
    """None is a pause."""
    until: datetime


@dataclass(frozen=True, slots=True)
class ClosedWindow:
    """Averages over a past 15 minutes, and the state of charge at their end."""

    start: datetime
    net_kw: float | None
    grid_kw: float | None
    soc: float | None = None
    level_kw: float | None = None
    price_per_kwh: float | None = None


@dataclass(frozen=True, slots=True)
class Peak:
    """The month's highest window in one demand period."""

    period: str
    grid_kw: float
    without_battery_kw: float | None
    contract_kw: float | None


@dataclass(frozen=True, slots=True)
class Month:
    """The billing month. Money is in the tariff's currency."""

    label: str
    peaks: tuple[Peak, ...]
    bill_so_far: float | None = None
    bill_projected: float | None = None
    saving: float | None = None
    """The bill so far of the net load alone, less the bill so far: both at the site's contract."""
    net_saving: float | None = None
    """The same against the contract that the site would have with no battery, and less wear."""
    wear: float | None = None
    """None where it is not priced."""
    contract_without_battery_kw: float | None = None
    """The regular one, where the site file names another contract than the site's own."""
    charges: tuple[Charged, ...] = ()
    """The demand charges one by one, where the tariff has no contract."""


@dataclass(frozen=True, slots=True)
class Alarm:
    name: str
    since: datetime
    message: str
    advice: str
    """What to do about it."""


@dataclass(frozen=True, slots=True)
class Decision:
    """A change of mode or of reason."""

    time: datetime
    mode: str
    reason: str
    power_kw: float


@dataclass(frozen=True, slots=True)
class View:
    """Each tick makes a new one, with the very same `past` and `plan` objects until they change."""

    site: SiteFacts
    tick: Tick
    live: Live
    override: Override | None = None
    alarms: tuple[Alarm, ...] = ()
    """Those that are active."""
    month: Month | None = None
    decisions: tuple[Decision, ...] = ()
    """Oldest first."""
    past: tuple[ClosedWindow, ...] = ()
    """The last day, oldest first. Windows may be missing."""
    plan: Plan | None = None
    marks_kw: Floats | None = None
    """For each step of the plan, as in `OpenWindow`."""
    events: tuple[ScheduledEvent, ...] = ()
    """Those under way or still to come, by their start."""
    event_prices: Mapping[int, Price] = field(default_factory=dict)
    learnt: Learnt | None = None
    """The battery as measured, once enough has been."""
    units: tuple[UnitReport, ...] = ()
    """Empty at a site with one."""

    def advice_on(self, alarm_name: str) -> str | None:
        return next((alarm.advice for alarm in self.alarms if alarm.name == alarm_name), None)
