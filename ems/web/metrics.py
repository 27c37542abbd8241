"""The view as Prometheus metrics, in base units. What is unknown or old is left out, never zero."""

import math
from collections.abc import Iterator, Mapping

from prometheus_client import CollectorRegistry, ProcessCollector
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from ems import __version__
from ems.battery.learning import Learnt
from ems.battery.units import UnitReport
from ems.daemon.controls import Controls
from ems.daemon.view import Live, Month, View

PREFIX = "ems"


def make_registry(controls: Controls) -> CollectorRegistry:
    registry = CollectorRegistry()
    registry.register(_ViewCollector(controls))
    ProcessCollector(namespace=PREFIX, registry=registry)
    return registry


class _ViewCollector(Collector):
    def __init__(self, controls: Controls) -> None:
        self._controls = controls

    def collect(self) -> Iterator[Metric]:
        view = self._controls.view()
        if view is None:
            return
        families = [*_daemon(view)]
        if not view.tick.stalled:
            families += _live(view.live)
            families += _units(view.units)
        if view.learnt:
            families += _learnt(view.learnt)
        if view.month:
            families += _month(view.month, view.site.currency)
        for family in families:
            for sample in family.samples:
                sample.labels["site"] = view.site.name
            if family.samples:
                yield family


def _daemon(view: View) -> Iterator[Metric]:
    tick, override = view.tick, view.override
    yield _gauges("build_info", "The release that is running.", "version", {__version__: 1})
    yield CounterMetricFamily(f"{PREFIX}_ticks", "Passes of the control loop.", value=tick.count)
    yield CounterMetricFamily(f"{PREFIX}_tick_overruns", "Ticks that ran late.", value=tick.overruns)
    yield _gauge("tick_age_seconds", "Time since the last tick ended.", tick.age_s)
    yield _gauge("tick_p99_seconds", "99th percentile of recent ticks' durations.", tick.p99_s)
    yield _gauge("dry_run", "1 if the daemon commands nothing.", view.site.dry_run)
    yield _gauge("override_active", "1 during an override or a pause.", override is not None)
    yield _gauge("alarms", "How many alarms are active.", len(view.alarms))
    yield _gauges("alarm", "1 for each active alarm.", "name", {alarm.name: 1 for alarm in view.alarms})


def _live(live: Live) -> Iterator[Metric]:
    yield _gauges("mode", "1 for the current mode.", "mode", {live.mode: 1})
    yield _gauges("reason", "1 for what decided the setpoint.", "reason", {live.reason: 1})
    for name, meaning, power_kw in (
        ("load", "The site's load.", live.load_kw),
        ("pv", "The site's own generation.", live.pv_kw),
        ("net", "Load less generation, without the battery.", live.net_kw),
        ("battery", "Measured battery power, positive when discharging.", live.battery_kw),
        ("grid", "Grid power, positive when importing.", live.grid_kw),
        ("setpoint", "Commanded battery power.", live.setpoint_kw),
        ("window_projected", "The average that the open window should close at.", live.window.projected_kw),
        ("window_level", "The average that control defends.", live.window.level_kw),
        ("window_contract", "The contract that applies to the open window.", live.window.contract_kw),
    ):
        yield _gauge(f"{name}_watts", meaning, _watts(power_kw))
    yield _gauge("state_of_charge_ratio", "The battery's state of charge.", live.soc)
    yield _gauge("state_of_health_ratio", "The battery's state of health.", live.state_of_health)
    yield _gauge("battery_cycles", "Equivalent full cycles so far.", live.cycles)


def _units(units: tuple[UnitReport, ...]) -> Iterator[Metric]:
    powers, charges = (
        {each.name: _watts(each.power_kw) for each in units},
        {each.name: each.soc for each in units},
    )
    yield _gauges("unit_watts", "Each battery unit's measured power.", "unit", powers)
    yield _gauges("unit_state_of_charge_ratio", "Each battery unit's state of charge.", "unit", charges)


def _learnt(learnt: Learnt) -> Iterator[Metric]:
    yield _gauge("battery_capacity_joules", "The capacity, as measured.", learnt.capacity_kwh * 3.6e6)
    yield _gauge("battery_round_trip_ratio", "The efficiency, as measured.", learnt.round_trip_efficiency)
    yield _gauge(
        "battery_standing_loss_watts", "The loss at rest, as measured.", _watts(learnt.standing_loss_kw)
    )


def _month(month: Month, currency: str) -> Iterator[Metric]:
    peaks = {peak.period: _watts(peak.grid_kw) for peak in month.peaks}
    contracts = {peak.period: _watts(peak.contract_kw) for peak in month.peaks}
    yield _gauges("month_peak_watts", "The billing month's highest window.", "period", peaks)
    yield _gauges("month_contract_watts", "The contract in each demand period.", "period", contracts)
    for name, meaning, money in (
        ("bill", "The bill so far.", month.bill_so_far),
        ("bill_projected", "The bill expected for the whole month.", month.bill_projected),
        ("saving", "The saving so far against no battery, at the same contract.", month.saving),
        (
            "net_saving",
            "The saving so far against no battery at its own contract, less wear.",
            month.net_saving,
        ),
    ):
        yield _gauges(f"month_{name}", meaning, "currency", {currency: money})


def _watts(power_kw: float | None) -> float | None:
    return None if power_kw is None else power_kw * 1000


def _gauge(name: str, meaning: str, value: float | None) -> Metric:
    known = value is not None and math.isfinite(value)
    return GaugeMetricFamily(f"{PREFIX}_{name}", meaning, value=value if known else None)


def _gauges(name: str, meaning: str, label: str, values: Mapping[str, float | None]) -> Metric:
    family = GaugeMetricFamily(f"{PREFIX}_{name}", meaning, labels=[label])
    for key, value in values.items():
        if value is not None and math.isfinite(value):
            family.add_metric([str(key)], value)
    return family
