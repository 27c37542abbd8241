"""The newest samples, from InfluxDB or straight from a meter. Judging them is left to control."""

from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

from drivers.errors import DriverError
from drivers.influxql import Rows, Selection
from ems.control.pace import stale_after_s
from ems.control.window import WINDOW_PULSE
from ems.site.feeds import StoredFormat
from ems.site.metering import Metering
from ems.site.meters import Meter
from ems.site.services import InfluxDB, Mqtt
from ems.site.wind import Turbine
from ems.site.window_pulse import WindowPulse
from ems.telemetry.connect import connect_influx, connect_mqtt
from ems.telemetry.feed import Feed
from ems.telemetry.influx_tables import last_before
from ems.telemetry.modbus import connect_meter
from ems.telemetry.pulse import RegisterPulse, TopicPulse
from ems.telemetry.samples import BATTERY, SOC, Sample, Source, scaled
from ems.telemetry.topics import Subscriptions, TopicSource

LOOK_BACK = timedelta(minutes=10)
LOOK_AHEAD = timedelta(days=1)


@dataclass(frozen=True)
class StoredSeries:
    """A reading that is in InfluxDB."""

    name: str
    role: str
    series: StoredFormat
    turbine: Turbine | None = None
    """Where the series is a wind speed."""

    def selection(self, field: str, within: float | None = None) -> Selection:
        """`within` bounds the magnitude, in the product's unit."""
        bound = None if within is None else within / abs(self.series.factor)
        return Selection(self.series.measurement, field, self.series.tags, bound)

    def feed(self, metering: Metering) -> Feed:
        return Feed(self.name, self.role, self.series, metering.wiring, self.turbine)


def stored_series(metering: Metering) -> list[StoredSeries]:
    found = [
        StoredSeries(meter.name, meter.role, meter.influxdb, metering.wind if meter.is_wind_speed else None)
        for meter in metering.meters
        if meter.influxdb
    ]
    if readings := metering.battery_readings:
        found += [StoredSeries(BATTERY, BATTERY, readings.power), StoredSeries(SOC, SOC, readings.soc)]
    return found


class InfluxSource:
    def __init__(self, table: InfluxDB, metering: Metering) -> None:
        self._influx, self._metering = connect_influx(table), metering
        stored = stored_series(metering)
        self._feeds = [each.feed(metering) for each in stored]
        self._fields = [
            (feed, each.selection(field))
            for each, feed in zip(stored, self._feeds, strict=True)
            for field in feed.factors
        ]
        self._unbegun = list(self._fields)
        self._sleepers = {meter.name: meter for meter in metering.meters if meter.sleep_hours}

    def latest(self, now: datetime) -> list[Sample]:
        """Points dated after `now` are passed over, or one of them would stay the latest."""
        while self._unbegun:
            self._begin(*self._unbegun[-1], now)
            self._unbegun.pop()
        for feed, source, matches in self._newest(now - LOOK_BACK, now):
            if matches:
                self._require_one(feed, matches)
                feed.offer(source.field, (_time_s(matches[-1]), matches[-1].values[0][1]))
        return [self._unless_asleep(feed.sample(now), now) for feed in self._feeds]

    def skew_s(self, now: datetime) -> dict[str, float]:
        """By how much the newest point leads `now`, for each reading that has points in the future."""
        found = self._newest(now + timedelta(milliseconds=1), now + LOOK_AHEAD)
        return {feed.name: _time_s(matches[-1]) - now.timestamp() for feed, _, matches in found if matches}

    def close(self) -> None:
        self._influx.close()

    def _begin(self, feed: Feed, source: Selection, now: datetime) -> None:
        """An old point still stands if only changes are written, and is a lost load meter's best estimate."""
        (result,) = self._influx.query([source.points(now - LOOK_BACK, now)])
        points = {row[0] / 1000: row[1] for rows in result for row in rows.values}
        if not points and (feed.on_change or feed.role == "load"):
            points = dict(last_before(self._influx, source, (now - LOOK_BACK).timestamp()))
        feed.begin(source.field, list(points.items()))

    def _newest(self, start: datetime, end: datetime) -> list[tuple[Feed, Selection, list[Rows]]]:
        """For each field, the last point of each series that matches it; the newest comes last."""
        results = self._influx.query([source.newest(start, end) for _, source in self._fields])
        return [
            (feed, source, sorted((rows for rows in result if rows.values), key=_time_s))
            for (feed, source), result in zip(self._fields, results, strict=True)
        ]

    def _stale_after_s(self, sample: Sample) -> float:
        return stale_after_s(sample.pace_s or 0, self._metering.stale_after_s)

    def _unless_asleep(self, sample: Sample, now: datetime) -> Sample:
        """Zero takes over just before control would find the last point stale."""
        meter = self._sleepers.get(sample.name)
        if not meter or not meter.may_sleep(now.astimezone(self._metering.zone).hour):
            return sample
        is_silent = sample.time is None or (now - sample.time).total_seconds() > 0.8 * self._stale_after_s(
            sample
        )
        return (
            replace(sample, value=0.0, time=now, written=None)
            if is_silent or sample.value is None
            else sample
        )

    def _require_one(self, feed: Feed, matches: list[Rows]) -> None:
        if len(matches) > 1 and _time_s(matches[-1]) - _time_s(matches[-2]) < self._metering.stale_after_s:
            raise DriverError(
                f"{self._influx.label}: '{feed.name}' matches more than one series; "
                f"choose one by its tags: {_differing_tags(matches)}"
            )


class MeterSource:
    """One for each meter, so that a dead meter holds up no other."""

    def __init__(self, meter: Meter, zone: ZoneInfo) -> None:
        assert meter.polled
        self._meter, self._factor, self._zone = meter, meter.polled.factor, zone
        self._driver = connect_meter(meter.polled)

    def latest(self, now: datetime) -> list[Sample]:
        may_sleep = self._meter.may_sleep(now.astimezone(self._zone).hour)
        try:
            power_kw = scaled(self._driver.read_kw(), self._factor)
        except DriverError:
            if not may_sleep:
                raise
            power_kw = None
        return [
            Sample(self._meter.name, self._meter.role, 0.0 if may_sleep and not power_kw else power_kw, now)
        ]

    def close(self) -> None:
        self._driver.close()


def direct_sources(metering: Metering, mqtt: Mqtt | None, pulse: WindowPulse | None) -> dict[str, Source]:
    """By name, all that is read without InfluxDB, but for the battery. No connection is opened yet."""
    sources: dict[str, Source] = {
        meter.name: MeterSource(meter, metering.zone) for meter in metering.meters if meter.polled
    }
    if pulse and pulse.modbus:
        sources[WINDOW_PULSE] = RegisterPulse(pulse.modbus)
    if mqtt:
        broker = Subscriptions(connect_mqtt(mqtt))
        for meter in metering.meters:
            if meter.mqtt:
                sources[meter.name] = TopicSource(meter.name, meter.role, meter.mqtt, metering.wiring, broker)
        if pulse and pulse.topic:
            sources[WINDOW_PULSE] = TopicPulse(pulse.topic, broker)
    return sources


def _time_s(rows: Rows) -> float:
    return float(rows.values[0][0]) / 1000


def _differing_tags(matches: list[Rows]) -> str:
    keys = sorted({key for rows in matches for key in rows.tags})
    values = {key: sorted({rows.tags.get(key, "") for rows in matches}) for key in keys}
    return "; ".join(f"{key!r} is one of {each[:5]}" for key, each in values.items() if len(each) > 1)
