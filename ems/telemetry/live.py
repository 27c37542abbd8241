"""The newest samples, from InfluxDB or straight from a meter. Judging them is left to control."""

from dataclasses import dataclass, replace
from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

from drivers.errors import DriverError
from drivers.influxql import Rows
from ems.errors import InputError
from ems.site import Site
from ems.site.meters import Meter, Series
from ems.site.wind import Turbine
from ems.telemetry.connect import connect_influx, selection
from ems.telemetry.modbus import connect_meter
from ems.telemetry.samples import BATTERY, SOC, Sample, scaled

LOOK_BACK = timedelta(minutes=10)
LOOK_AHEAD = timedelta(days=1)


@dataclass(frozen=True)
class StoredSeries:
    """A reading that is in InfluxDB."""

    name: str
    role: str
    series: Series
    turbine: Turbine | None = None
    """Where the series is a wind speed."""

    def convert(self, stored: object) -> float | None:
        value = scaled(stored, self.series.factor)
        return float(self.turbine.power_kw(value)) if self.turbine and value is not None else value


def stored_series(site: Site) -> list[StoredSeries]:
    found = [
        StoredSeries(meter.name, meter.role, meter.influxdb, site.wind if meter.is_wind_speed else None)
        for meter in site.meters
        if meter.influxdb
    ]
    if readings := site.battery_readings:
        found += [StoredSeries(BATTERY, BATTERY, readings.power), StoredSeries(SOC, SOC, readings.soc)]
    return found


class InfluxSource:
    def __init__(self, site: Site) -> None:
        self._influx = connect_influx(site)
        self._stored = stored_series(site)
        self._stale_after_s = site.control.stale_after_s
        self._zone = site.zone
        self._sleepers = {meter.name: meter for meter in site.meters if meter.sleep_hours}

    def latest(self, now: datetime) -> list[Sample]:
        """Points dated after `now` are passed over, or one of them would stay the latest."""
        samples = [self._sample(stored, matches) for stored, matches in self._newest(now - LOOK_BACK, now)]
        return [self._unless_asleep(sample, now) for sample in samples]

    def skew_s(self, now: datetime) -> dict[str, float]:
        """By how much the newest point leads `now`, for each reading that has points in the future."""
        found = self._newest(now + timedelta(milliseconds=1), now + LOOK_AHEAD)
        return {
            each.name: _time_ms(matches[-1]) / 1000 - now.timestamp() for each, matches in found if matches
        }

    def close(self) -> None:
        self._influx.close()

    def _newest(self, start: datetime, end: datetime) -> list[tuple[StoredSeries, list[Rows]]]:
        """For each reading, the last point of each series that matches it; the newest comes last."""
        results = self._influx.query([selection(each.series).newest(start, end) for each in self._stored])
        return [
            (stored, sorted((rows for rows in result if rows.values), key=_time_ms))
            for stored, result in zip(self._stored, results, strict=True)
        ]

    def _unless_asleep(self, sample: Sample, now: datetime) -> Sample:
        """Zero takes over just before control would find the last point stale."""
        meter = self._sleepers.get(sample.name)
        if not meter or not meter.may_sleep(now.astimezone(self._zone).hour):
            return sample
        is_silent = sample.time is None or (now - sample.time).total_seconds() > 0.8 * self._stale_after_s
        return replace(sample, value=0.0, time=now) if is_silent or sample.value is None else sample

    def _sample(self, stored: StoredSeries, matches: list[Rows]) -> Sample:
        if not matches:
            return Sample(stored.name, stored.role, None, None)
        time_ms, value = matches[-1].values[0]
        if len(matches) > 1 and time_ms - _time_ms(matches[-2]) < self._stale_after_s * 1000:
            raise DriverError(
                f"{self._influx.label}: '{stored.name}' matches more than one series; "
                f"choose one by its tags: {_differing_tags(matches)}"
            )
        return Sample(
            stored.name, stored.role, stored.convert(value), datetime.fromtimestamp(time_ms / 1000, UTC)
        )


class MeterSource:
    """One for each meter, so that a dead meter holds up no other."""

    def __init__(self, meter: Meter, zone: ZoneInfo) -> None:
        if meter.polled is None:
            raise InputError(f"the meter '{meter.name}' has no sunspec address")
        self._meter, self._sign, self._zone = meter, meter.polled.factor, zone
        self._driver = connect_meter(meter.polled)

    def latest(self, now: datetime) -> list[Sample]:
        may_sleep = self._meter.may_sleep(now.astimezone(self._zone).hour)
        try:
            power_kw = scaled(self._driver.read_kw(), self._sign)
        except DriverError:
            if not may_sleep:
                raise
            power_kw = None
        return [
            Sample(self._meter.name, self._meter.role, 0.0 if may_sleep and not power_kw else power_kw, now)
        ]

    def close(self) -> None:
        self._driver.close()


def _time_ms(rows: Rows) -> int:
    return int(rows.values[0][0])


def _differing_tags(matches: list[Rows]) -> str:
    keys = sorted({key for rows in matches for key in rows.tags})
    values = {key: sorted({rows.tags.get(key, "") for rows in matches}) for key in keys}
    return "; ".join(f"{key!r} is one of {each[:5]}" for key, each in values.items() if len(each) > 1)
