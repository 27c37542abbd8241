"""The tables that map a user's own measurements onto the site's powers, forecasts and prices."""

from datetime import date
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from ems.control.window import WINDOW_PULSE
from ems.site.feeds import MqttMeter, PowerSeries, SocSeries
from ems.site.feeds import Series as Series
from ems.site.modbus import ModbusMeter
from ems.site.values import LocalPath, Text
from ems.tomlfile import Table

MeterRole = Literal["load", "pv", "wind", "grid"]
Hour = Annotated[int, Field(ge=0, le=23)]


class Meter(Table):
    """After its sign, a meter is positive for load consumed, power generated or power imported."""

    name: Text
    role: MeterRole
    influxdb: PowerSeries | None = None
    modbus: ModbusMeter | None = None
    sunspec: ModbusMeter | None = None
    """The same as `modbus`, whose default profile is SunSpec."""
    mqtt: MqttMeter | None = None
    sleep_hours: tuple[Hour, Hour] | None = None
    """From one hour of the evening until one of the morning, a PV inverter's silence means no power."""

    @model_validator(mode="after")
    def _can_be_read(self) -> Self:
        if not self.influxdb and not self.is_direct:
            raise ValueError("give influxdb, or one of modbus, sunspec and mqtt, or both")
        if sum(map(bool, (self.modbus, self.sunspec, self.mqtt))) > 1:
            raise ValueError("give only one of modbus, sunspec and mqtt")
        if self.name in ("battery", "soc"):
            raise ValueError("the names 'battery' and 'soc' are kept for the battery's own readings")
        if self.name == WINDOW_PULSE:
            raise ValueError(f"the name '{WINDOW_PULSE}' is kept for [window_pulse]")
        if self.is_wind_speed and self.role != "wind":
            raise ValueError('the unit "m/s" is for the role "wind"')
        if self.sleep_hours and (self.role != "pv" or not self.sleep_hours[1] < 12 < self.sleep_hours[0]):
            raise ValueError('sleep_hours is for the role "pv", and runs over midnight, such as [17, 7]')
        return self

    def may_sleep(self, local_hour: int) -> bool:
        return self.sleep_hours is not None and not self.sleep_hours[1] <= local_hour < self.sleep_hours[0]

    @property
    def polled(self) -> ModbusMeter | None:
        return self.modbus or self.sunspec

    @property
    def is_direct(self) -> bool:
        """Whether it can be read without InfluxDB."""
        return bool(self.polled or self.mqtt)

    @property
    def is_wind_speed(self) -> bool:
        return self.influxdb is not None and self.influxdb.unit == "m/s"


class BatteryReadings(Table):
    """The battery's series in InfluxDB. After its sign, power is positive when discharging."""

    power: PowerSeries
    soc: SocSeries
    installed: date | None = None
    """Before this day there was no battery, so a grid meter's history is the net load as it stands."""

    @model_validator(mode="after")
    def _power_is_power(self) -> Self:
        if self.power.unit == "m/s":
            raise ValueError('the unit of power should be "W", "kW" or "MW", or that of a counter')
        return self


class Hint(Series):
    """A user's own forecast or weather series, past and future, that the forecast may learn from."""

    name: Text
    measured: bool = False
    """It comes from a sensor, so it has no future."""


class Prices(Table):
    """Prices a kWh that replace the tariff's wherever they are given."""

    file: LocalPath | None = None
    buy: Series | None = None
    sell: Series | None = None

    @model_validator(mode="after")
    def _one_source(self) -> Self:
        if (self.file is None) == (self.buy is None and self.sell is None):
            raise ValueError("give either a file, or buy and sell series in InfluxDB")
        return self
