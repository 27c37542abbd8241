"""Home Assistant's MQTT discovery: read-only entities over the daemon's `state` topic."""

import re
from typing import Any

from ems import __version__
from ems.daemon.view import SiteFacts

EXPIRE_AFTER_S = 60
POWERS = {
    "load_kw": "Load",
    "pv_kw": "PV",
    "net_kw": "Net load",
    "battery_kw": "Battery power",
    "grid_kw": "Grid power",
    "setpoint_kw": "Setpoint",
    "window_projected_kw": "Projected demand",
    "level_kw": "Level defended",
    "month_peak_kw": "Peak this month",
}

Config = dict[str, Any]


def discovery_messages(
    site: SiteFacts, state_topic: str, status_topic: str, prefix: str = "homeassistant"
) -> dict[str, Config]:
    """Each topic and its payload, to publish as retained JSON."""
    # Home Assistant ignores a topic with any other character. Escapes keep different names different.
    node = "campus_ems_" + re.sub(r"[^A-Za-z0-9-]", lambda found: f"_{ord(found[0]):x}_", site.name)
    shared = {
        "state_topic": state_topic,
        "availability_topic": status_topic,
        "expire_after": EXPIRE_AFTER_S,
        "device": {
            "identifiers": [node],
            "name": site.name,
            "model": "campus-ems",
            "sw_version": __version__,
        },
        "origin": {"name": "campus-ems", "sw_version": __version__},
    }
    return {
        f"{prefix}/{component}/{node}/{key}/config": {"unique_id": f"{node}_{key}", **config, **shared}
        for component, entities in (("sensor", _sensors(site.currency)), ("binary_sensor", _binary_sensors()))
        for key, config in entities.items()
    }


def _sensors(currency: str) -> dict[str, Config]:
    """A null renders as `None`, which Home Assistant shows as unknown."""
    power = {"device_class": "power", "unit_of_measurement": "kW", "state_class": "measurement"}
    money = {"device_class": "monetary", **({"unit_of_measurement": currency} if currency else {})}
    return {
        **{key: _field(key, name) | power for key, name in POWERS.items()},
        "soc": _percentage("soc", "State of charge") | {"device_class": "battery"},
        "state_of_health": _percentage("state_of_health", "State of health"),
        "mode": _field("mode", "Mode"),
        "reason": _field("reason", "Reason"),
        "bill_so_far": _field("bill_so_far", "Bill this month") | money,
        "net_saving": _field("net_saving", "Saving this month") | money,
        "saving": _field("saving", "Saving this month at the same contract") | money,
    }


def _binary_sensors() -> dict[str, Config]:
    return {
        "alarm": _whether("value_json.alarms", "Alarm") | {"device_class": "problem"},
        "shed_load": _whether("'demand_warning' in value_json.alarms", "Shed load"),
        "override": _whether("value_json.override_until", "Override or pause"),
    }


def _field(key: str, name: str) -> Config:
    return _entity(name, f"value_json.{key}")


def _percentage(key: str, name: str) -> Config:
    expression = f"none if value_json.{key} is none else (value_json.{key} * 100) | round(1)"
    return _entity(name, expression) | {"unit_of_measurement": "%", "state_class": "measurement"}


def _whether(condition: str, name: str) -> Config:
    return _entity(name, f"'ON' if {condition} else 'OFF'")


def _entity(name: str, expression: str) -> Config:
    return {"name": name, "value_template": "{{ " + expression + " }}"}
