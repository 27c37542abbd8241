"""The whole site file, and the rules that span its tables."""

import os
import re
from collections import Counter
from pathlib import Path
from typing import Literal, Self
from zoneinfo import ZoneInfo

from pydantic import Field, ValidationInfo, field_validator, model_validator

from ems.almanac import Almanac, Position
from ems.battery import Battery
from ems.battery.lead_acid import LeadAcid
from ems.control.settings import Control
from ems.control.sun import Sun
from ems.control.window import nearest_offset_s
from ems.control.wiring import Wiring
from ems.errors import InputError
from ems.plant import Grid, Planning, Plant
from ems.site.almanac import Calendar, Weather
from ems.site.metering import Metering
from ems.site.meters import BatteryReadings, Hint, Meter, Prices
from ems.site.modbus import ModbusBattery
from ems.site.notifications import Heartbeat, Recipients
from ems.site.outlook_sources import OutlookSources
from ems.site.services import InfluxDB, Mqtt, Web
from ems.site.values import LocalPath, Text, beside_site_file
from ems.site.wind import Turbine
from ems.site.window_pulse import WindowPulse
from ems.steps import STEP_S
from ems.tariff import Contract, load_tariff
from ems.tomlfile import Document, Table, load_toml


class Pv(Table):
    rating_kw: float = Field(default=0, ge=0)


class Site(Document):
    """A file used only for studies needs no more than a zone and a tariff."""

    name: Text = Field(default="site", max_length=64)
    zone: ZoneInfo
    tariff: Text
    """A shipped tariff's name, or the path of a tariff file."""
    reading_day: int | None = Field(default=None, ge=1, le=28)
    demand_window: Literal["fixed", "rolling"] | None = None
    """These two replace the tariff's own."""
    window_offset_s: int = Field(default=0, gt=-STEP_S, lt=STEP_S)
    """By how much the utility's windows begin after those of this machine's clock."""
    window_pulse: WindowPulse | None = None
    state_directory: LocalPath | None = None
    """In place of $STATE_DIRECTORY."""
    contract: Contract = Contract()
    contract_without_battery: Contract | None = None
    """What the site would sign with no battery. Savings are measured against it, or else `contract`."""
    battery: Battery = Battery()
    pv: Pv = Pv()
    wind: Turbine | None = None
    lead_acid: LeadAcid | None = None
    grid: Grid = Grid()
    planning: Planning = Planning()
    control: Control = Control()

    meters: tuple[Meter, ...] = Field(default=(), max_length=32)
    battery_readings: BatteryReadings | None = None
    hints: tuple[Hint, ...] = Field(default=(), max_length=8)
    prices: Prices | None = None
    calendar: Calendar = Calendar()
    position: Position | None = None
    weather: Weather | None = None

    influxdb: InfluxDB | None = None
    mqtt: Mqtt | None = None
    modbus: ModbusBattery | None = None
    web: Web = Web()
    notifications: Recipients = ()
    heartbeat: Heartbeat | None = None

    @field_validator("zone", mode="before")
    @classmethod
    def _known_zone(cls, zone: object) -> ZoneInfo:
        try:
            return zone if isinstance(zone, ZoneInfo) else ZoneInfo(str(zone))
        except (KeyError, ValueError, OSError):
            raise ValueError('should be an IANA time zone, such as "Asia/Taipei"') from None

    @field_validator("tariff")
    @classmethod
    def _name_or_path(cls, tariff: str, info: ValidationInfo) -> str:
        is_path = tariff.lower().endswith((".toml", ".json")) or "/" in tariff
        return str(beside_site_file(Path(tariff), info)) if is_path else tariff

    @model_validator(mode="after")
    def _meters_add_up(self) -> Self:
        roles = {meter.role for meter in self.meters}
        if self.meters and ("load" in roles) == ("grid" in roles):
            raise ValueError("meters: give either load meters or grid meters, with any pv and wind meters")
        for key, named in (("meters", self.meters), ("hints", self.hints)):
            for name, count in Counter(each.name for each in named).items():
                if count > 1:
                    raise ValueError(f"{key}: more than one is named '{name}'")
        return self

    @model_validator(mode="after")
    def _sources_are_there(self) -> Self:
        for meter in self.meters:
            if not self.influxdb and not meter.is_direct:
                raise ValueError(
                    f"meters: '{meter.name}' needs an [influxdb] table, or a modbus, sunspec or mqtt address"
                )
            if meter.mqtt and not self.mqtt:
                raise ValueError(f"meters: '{meter.name}' has a topic, so it needs an [mqtt] table")
            if meter.is_wind_speed and not self.wind:
                raise ValueError(f"meters: '{meter.name}' is a wind speed, so it needs a [wind] table")
        if not self.influxdb and (self.hints or (self.prices and not self.prices.file)):
            raise ValueError("hints and price series need an [influxdb] table")
        if self.weather and not self.position:
            raise ValueError("[weather] needs the site's [position]")
        if self.window_pulse and self.window_pulse.topic and not self.mqtt:
            raise ValueError("window_pulse has a topic, so it needs an [mqtt] table")
        if self.influxdb and self.has_grid_meter and not self.battery_readings and not self.modbus:
            raise ValueError("a grid meter also sees the battery, so its history needs [battery_readings]")
        return self

    @property
    def has_grid_meter(self) -> bool:
        return any(meter.role == "grid" for meter in self.meters)

    @property
    def size_kw(self) -> float:
        """The site's order of magnitude, which readings are judged against."""
        return max(self.contract.regular_kw, self.battery.power_kw, self.pv.rating_kw)

    @property
    def max_plausible_kw(self) -> float:
        return self.control.max_plausible_kw or 5 * self.size_kw

    @property
    def window_s(self) -> int:
        return 60 * self.plant().tariff.window_minutes

    @property
    def wiring(self) -> Wiring:
        """What control needs to know of the meters."""
        return Wiring(
            {meter.name: meter.role for meter in self.meters},
            self.size_kw,
            self.max_plausible_kw,
            Sun(self.zone, (self.position.latitude, self.position.longitude) if self.position else None),
            self.pv.rating_kw,
            self.wind.rated_kw if self.wind else 0.0,
            nearest_offset_s(self.window_offset_s, self.window_s) if self.window_offset_s else 0,
        )

    @property
    def metering(self) -> Metering:
        """What reading the meters and their history needs."""
        return Metering(
            self.zone,
            self.meters,
            self.battery_readings,
            self.wind,
            self.wiring,
            self.battery.power_kw,
            self.control.stale_after_s,
        )

    @property
    def outlook_sources(self) -> OutlookSources:
        return OutlookSources(self.zone, self.influxdb, self.hints, self.prices, self.weather, self.position)

    @property
    def slug(self) -> str:
        """The name as it stands in MQTT topics and folder names."""
        return re.sub(r"[^\w-]", "_", self.name)

    @property
    def state_dir(self) -> Path:
        """This site's own folder, which may not exist yet."""
        if self.state_directory:
            return self.state_directory / self.slug
        if given := os.environ.get("STATE_DIRECTORY"):
            return Path(given.split(":")[0]) / self.slug
        home = os.environ.get("XDG_STATE_HOME") or Path.home() / ".local" / "state"
        return Path(home) / "campus-ems" / self.slug

    @property
    def history_path(self) -> Path:
        """Of the readings that the daemon keeps itself."""
        return self.state_dir / "history.sqlite"

    def plant(self) -> Plant:
        tariff = load_tariff(self.tariff, reading_day=self.reading_day, window=self.demand_window)
        tariff = tariff.for_contract(self.contract)
        tariff.check_contract(self.contract)
        almanac = Almanac(self.calendar.spans(self.zone), self.position)
        return Plant(
            self.zone, tariff, self.contract, self.battery, self.grid, self.planning, almanac=almanac
        )


def load_site(path: Path, *, wired: bool = False) -> Site:
    """With `wired`, the file must also say how to read the site and how to command its battery."""
    site = load_toml(path, Site)
    try:
        tariff = site.plant().tariff
        if site.contract_without_battery:
            tariff.check_contract(site.contract_without_battery)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    if wired and tariff.contract_kinds and not site.contract.held():
        raise InputError(f"{path}: running a site on the tariff {tariff.name} needs a [contract] table")
    if wired and (missing := _missing_wiring(site)):
        raise InputError(f"{path}: running a site needs {missing}")
    return site


def _missing_wiring(site: Site) -> str | None:
    if not site.meters:
        return "at least one [[meters]] table"
    if not site.modbus and not site.mqtt:
        return "[modbus] or [mqtt], to command the battery"
    if not site.modbus and not (site.influxdb and site.battery_readings):
        return "[modbus], or [influxdb] and [battery_readings], to read the battery"
    return None
