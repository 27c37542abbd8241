"""The shipped profiles against the SunSpec Alliance's own definitions, and numbers against known bytes."""

import json
import re
import tomllib
from pathlib import Path

import pytest
import sunspec2

from drivers.modbus.profile import SHIPPED_BATTERIES, SUNSPEC_METER, BatteryProfile
from drivers.modbus.registers import Register
from ems.errors import InputError
from ems.tomlfile import load_toml

EXAMPLE = Path(__file__).parents[2] / "config" / "register-map.toml"
MEANINGS = {
    "local_mode": ["LOCAL"],
    "fault": ["FAULT", "ERROR"],
    "off": ["OFF", "DISCONNECTED"],
    "standby": ["STANDBY"],
    "hybrid": ["PV"],
    "prepare": ["WATTS", "ENABLED", "GRID"],
    "enable": ["ENABLED"],
    "start": ["EXIT_STANDBY"],
    "until": ["RUNNING", "THROTTLED"],
}


def published_points(model):
    path = Path(sunspec2.__file__).parent / "models" / "json" / f"model_{model}.json"
    points, offset = {}, 0
    group = json.loads(path.read_text())["group"]
    repeated = group["groups"][0]["points"] * 4 if model == 714 else []
    for point in (*group["points"], *repeated):
        points[offset] = point
        offset += point["size"]
    return points


@pytest.mark.parametrize("path", [*SHIPPED_BATTERIES.values(), SUNSPEC_METER])
def test_every_register_is_where_sunspec_says(path):
    tables = {key: each for key, each in tomllib.loads(path.read_text()).items() if not isinstance(each, int)}
    tables["until"] = [step["until"] for step in tables.get("start", ())]
    registers = [
        (key, one) for key, each in tables.items() for one in (each if isinstance(each, list) else [each])
    ]
    assert len(registers) >= 15
    for key, register in registers:
        points = published_points(register["model"])
        point = points[register["address"]]
        assert register["name"] == point["name"], register
        assert register.get("type", "uint16") == re.sub("enum|bitfield", "uint", point["type"]), register
        if "sf" in point and register.get("value") != 0:
            assert points[register["scale_factor"]]["name"] == point["sf"], register
        if "unit" in register:
            assert register["unit"].upper() == point["units"].split()[0].upper(), register
        if point["type"] == "bitfield16":
            assert register["value"] == sum(1 << symbol["value"] for symbol in point["symbols"])
        elif "symbols" in point:
            meant = [
                symbol["value"] for symbol in point["symbols"] if symbol["name"].lstrip("g") in MEANINGS[key]
            ]
            assert register.get("values", [register.get("value")]) == meant, register


@pytest.mark.parametrize(
    ("layout", "count", "words"),
    [
        ({"type": "int16"}, -2, [0xFFFE]),
        ({"type": "uint16", "byte_order": "little"}, 0x1234, [0x3412]),
        ({"type": "int32"}, 1_000_000, [0x000F, 0x4240]),
        ({"type": "int32", "word_order": "little"}, -1_000_000, [0xBDC0, 0xFFF0]),
        ({"type": "uint32", "byte_order": "little"}, 0x01020304, [0x0201, 0x0403]),
        ({"type": "float32"}, 123.5, [0x42F7, 0x0000]),
        ({"type": "float32", "word_order": "little", "byte_order": "little"}, 123.5, [0x0000, 0xF742]),
        ({"type": "int64"}, -(2**32), [0xFFFF, 0xFFFF, 0, 0]),
        ({"type": "uint64", "word_order": "little"}, 0x0001_0002_0003_0004, [4, 3, 2, 1]),
        ({"type": "float64"}, 123.5, [0x405E, 0xE000, 0, 0]),
    ],
)
def test_word_and_byte_order(layout, count, words):
    register = Register(address=0, **layout)
    assert (register.encode(count), register.decode(words)) == (words, count)


@pytest.mark.parametrize(
    ("kind", "words"),
    [
        ("int16", [0x8000]),
        ("uint16", [0xFFFF]),
        ("int32", [0x8000, 0]),
        ("uint32", [0xFFFF, 0xFFFF]),
        ("float32", [0x7FC0, 0]),
        ("int64", [0x8000, 0, 0, 0]),
        ("uint64", [0xFFFF] * 4),
    ],
)
def test_not_implemented_is_no_value(kind, words):
    assert Register(address=0, type=kind).decode(words) is None


def test_a_count_rounds_toward_zero_and_never_wraps():
    register = Register(address=0, type="int16")
    assert [register.decode(register.encode(count)) for count in (9.9, -9.9, 0.3 / 0.1)] == [9, -9, 3]
    for count in (32768, -32768):
        with pytest.raises(OverflowError):
            register.encode(count)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("word_order =", "wordorder =", r"line \d+: power.*nearest valid one is 'word_order'"),
        ('type = "int16"', 'type = "uint16"', r"unsigned type needs a \[direction\]"),
        ("version = 1", "version = 2", "needs a newer campus-ems"),
        ("address = 203", "address = 400204", r"line \d+: setpoint\[1\].address"),
        ("maximum = 255", "maximum = 65535", "maximum does not fit"),
    ],
)
def test_a_mistake_in_a_map_is_named(tmp_path, old, new, message):
    (tmp_path / "map.toml").write_text(EXAMPLE.read_text().replace(old, new))
    with pytest.raises(InputError, match=message):
        load_toml(tmp_path / "map.toml", BatteryProfile)


def test_a_map_must_say_how_the_battery_stops():
    tables = tomllib.loads(EXAMPLE.read_text())
    del tables["heartbeat"], tables["revert_timer"]
    with pytest.raises(ValueError, match="must idle by itself"):
        BatteryProfile.model_validate(tables)
