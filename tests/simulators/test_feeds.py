import json
import subprocess

import pytest

from harness.programs import eventually, require
from simulators.campus import Campus
from simulators.faults import Fault, Kind
from simulators.influx import MARKER, Database, InfluxError, InfluxFeed, Series
from simulators.logger import Layout
from simulators.mqtt import Broker, MqttBattery
from simulators.profile import Profile

START = 1_800_000_000  # 2027-01-15T08:00:00Z


@pytest.fixture
def campus():
    return Campus(Profile.steady(600, 100), START, noise=0)


def test_a_point_a_second_in_the_users_names_units_and_sign(campus, influxd, database):
    store = Database(influxd.url, database)
    series = Series("pv", "roof, east", Layout(("太陽 W",), factor=-1000), {"id": "a=b c"})
    feed = InfluxFeed(campus, store, [series])
    feed.write_history(START - 120, START)
    campus.inject(Fault(Kind.NAN, "pv", START + 1, duration_s=1))
    campus.step_to(START + 3)
    feed.flush()
    rows = store.query(f"""SELECT "太陽 W" FROM "roof, east" WHERE id = 'a=b c' AND time < {START + 9}s""")
    assert rows == [[START + second, -100_000] for second in (-120, -60, 0, 1, 3)]
    assert store.newest(MARKER, "version") == (START + 3, 1)


def test_points_wait_for_the_database(campus, influxd, database):
    store = Database(influxd.url, f"{database}_later")
    feed = InfluxFeed(campus, store, [Series("load", "load", Layout(("kw",)))])
    campus.step_to(START + 4)
    with pytest.raises(InfluxError, match="database not found"):
        feed.flush()
    store.create()
    feed.flush()
    assert store.query(f"SELECT count(kw) FROM load WHERE time < {START + 9}s")[0][1] == 5


def test_mqtt_setpoints_hold_until_they_expire(campus, mosquitto):
    def publish(payload, *options):
        command = [require("mosquitto_pub"), "-h", mosquitto.host, "-p", str(mosquitto.port), "-q", "1"]
        subprocess.run([*command, "-t", "setpoint", "-m", json.dumps(payload), *options], check=True)

    publish({"power_kw": 1, "valid_until": "2027-01-15T09:00:00Z"}, "--retain")
    with MqttBattery(campus.battery, Broker(mosquitto.host, mosquitto.port), "setpoint") as consumer:
        assert consumer.subscribed.wait(30)
        publish({"power_kw": 150, "valid_until": "2027-01-15T16:00:10+08:00"})
        publish({"power_kw": 2, "valid_until": "2027-01-15T07:59:59Z"})
        publish({"power_kw": 3})
        publish([])
        eventually(lambda: (consumer.accepted, consumer.dropped) == (1, 4))
    campus.step_to(START + 10)
    assert campus.battery.power_kw == 150
    campus.step_to(START + 12)
    assert campus.battery.power_kw == 0
