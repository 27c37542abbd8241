"""Feeds the parsers damaged copies of good input. Each must give a result or a clear refusal."""

from harness.fuzz import commands, files, influx_replies
from harness.fuzz.runner import search

TARGETS = {
    "meter files": files.meter_files,
    "monthly readings": files.monthly_readings,
    "tariffs": files.tariffs,
    "tariff imports": files.tariff_imports,
    "site files": files.site_files,
    "register maps": files.register_maps,
    "study files": files.study_files,
    "calendars": files.calendars,
    "MQTT commands": commands.over_mqtt,
    "HTTP commands": commands.over_http,
    "InfluxDB replies": influx_replies.replies,
}

__all__ = ["TARGETS", "search"]
