"""The simulated meters' feeds, laid out as the site file describes the real ones."""

from collections import Counter
from collections.abc import Iterable
from contextlib import closing
from datetime import UTC, datetime, timedelta

import numpy as np

from ems.site import Site
from ems.site.feeds import Format
from ems.site.meters import Meter as SiteMeter
from ems.telemetry.embedded import EmbeddedHistory
from ems.telemetry.samples import BATTERY, Sample
from simulators.campus import Campus
from simulators.logger import Layout
from simulators.meter import Meter


def layout(form: Format) -> Layout:
    imports, exports = (tuple(term for term, sign in form.terms.items() if sign == way) for way in (1, -1))
    return Layout(imports, exports, 1 / form.factor, form.is_counter, form.on_change)


def simulated_meters(meters: Iterable[SiteMeter]) -> list[Meter]:
    """Meters of one role share its power equally."""
    sharing = Counter(meter.role for meter in meters if not meter.is_wind_speed)
    return [
        Meter(each.name, "wind_speed")
        if each.is_wind_speed
        else Meter(each.name, each.role, 1 / sharing[each.role])
        for each in meters
    ]


def write_embedded_history(site: Site, campus: Campus, span: timedelta) -> bool:
    """As if the daemon had read the meters once a minute. False if it has a history, which is left alone."""
    metering = site.metering
    names = metering.kept_by_daemon if site.influxdb else {*metering.wiring.roles, BATTERY}
    seconds = np.arange((campus.now - span.total_seconds()) // 60 * 60, campus.now + 1, 60)
    with closing(EmbeddedHistory(metering, site.history_path)) as history:
        if not names or len(seconds) < 2 or not history.is_empty():
            return False
        for part in np.array_split(seconds, len(seconds) // 20_000 + 1):
            past, times = (
                campus.past(part + 30),
                [datetime.fromtimestamp(each, UTC) for each in part.tolist()],
            )
            for name in names:
                meter = campus.battery.power_meter if name == BATTERY else campus.meters[name]
                powers_kw = (past[meter.quantity] * meter.share).tolist()
                history.record(
                    Sample(name, meter.quantity, *each) for each in zip(powers_kw, times, strict=True)
                )
            history.flush(times[-1])
    return True
