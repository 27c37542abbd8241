import pandas as pd
import pytest

from drivers.errors import DriverError
from ems.errors import InputError
from ems.telemetry.live import InfluxSource, MeterSource
from ems.telemetry.prices_and_hints import read_hints, read_prices
from ems.telemetry.stores import open_history
from simulators.servers import free_port
from tests.telemetry.sites import BATTERY_READINGS, make_site, meter

NOW = pd.Timestamp("2024-07-01 10:00", tz="Asia/Taipei")


def source_of(site):
    return InfluxSource(site.influxdb, site.metering)


def at(values):
    """Takes values by their seconds from now."""
    return pd.Series(list(values.values()), NOW + pd.to_timedelta(list(values), unit="s"))


def test_each_reading_has_its_own_time_and_the_future_is_passed_over(store):
    store.write("load", at({-2: 599_000, -1: 600_000, 3600: 1}))
    store.write("pv", at({-200: -80}))
    store.write("soc", at({0: 55}))
    source = source_of(
        store.site(meter("load", unit="W"), meter("pv", sign=-1), battery_readings=BATTERY_READINGS)
    )
    assert [
        (each.name, each.value, each.time and (NOW - each.time).seconds) for each in source.latest(NOW)
    ] == [
        ("load", 600, 1),
        ("pv", 80, 200),
        ("battery", None, None),
        ("soc", 0.55, 0),
    ]
    assert source.skew_s(NOW) == {"load": 3600}


@pytest.mark.parametrize("value", ['"n/a"', "true"])
def test_what_is_no_number_is_unknown(store, value):
    store.write("load", at({-1: value}))
    (sample,) = source_of(store.site(meter("load"))).latest(NOW)
    assert sample.value is None


def test_two_live_series_are_not_taken_for_one(store):
    source = source_of(store.site(meter("load")))
    store.write("load", at({-100: 1}), tags=",phase=retired")
    store.write("load", at({-1: 200}), tags=",phase=a")
    assert source.latest(NOW)[0].value == 200
    store.write("load", at({-1: 210}), tags=",phase=b")
    with pytest.raises(DriverError, match=r"more than one series.*'phase' is one of \['a', 'b'"):
        source.latest(NOW)


def test_a_sleeping_inverter_gives_zero_only_at_night(store):
    address = {"host": "127.0.0.1", "port": free_port()}
    site = store.site(meter("load"), meter("pv") | {"sleep_hours": [17, 7], "sunspec": address})
    night = NOW + pd.Timedelta(hours=7)
    store.write("load", at(dict.fromkeys(range(0, 8 * 3600, 60), 500)))
    store.write("pv", at({7 * 3600: 3}))
    stored, direct = source_of(site), MeterSource(site.meters[1], site.zone)
    later = night + pd.Timedelta(seconds=14)
    assert [stored.latest(time)[1].value for time in (NOW, night, later)] == [None, 3, 0]
    assert direct.latest(night)[0].value == 0
    with pytest.raises(DriverError):
        direct.latest(NOW)
    net_kw = open_history(site).windows(NOW, night + pd.Timedelta(hours=1), 3600)["net_kw"]
    assert net_kw.dropna().to_dict() == {night: pytest.approx(500, abs=0.01)}


def test_hints_and_prices_from_influxdb(store):
    store.write("outside", at({-3600: 28, 0: 30, 3600: 31}))
    store.write("spot", at({0: -0.5, 3600: 4}))
    outside, spot = (
        {"measurement": "meter", "field": "value", "tags": {"id": id}} for id in ("outside", "spot")
    )
    site = store.site(hints=[{"name": "temperature", **outside}], prices={"buy": spot})
    day = pd.Timedelta(days=1)
    assert (
        read_hints(site.outlook_sources, NOW - 2 * day, NOW + day)["temperature"].to_dict()
        == at({-3600: 28, 0: 30, 3600: 31}).to_dict()
    )
    prices = read_prices(site.outlook_sources, NOW + pd.Timedelta(minutes=50), NOW + day)
    assert prices.to_dict() == {"buy_per_kwh": at({0: -0.5, 3600: 4}).to_dict()}


def test_prices_from_a_file(tmp_path):
    path = tmp_path / "prices.csv"
    path.write_text("time,buy_per_kwh\n2024-07-01 10:00,-0.5\n2024-07-01 11:00,4\n2024-07-01 12:00,5\n")
    site, span = make_site(prices={"file": path}), (NOW, NOW + pd.Timedelta(hours=2))
    assert read_prices(site.outlook_sources, *span).to_dict() == {
        "buy_per_kwh": at({0: -0.5, 3600: 4}).to_dict()
    }
    path.write_text("time,price\n2024-07-01 10:00,3\n2024-07-01 11:00,4\n")
    with pytest.raises(InputError, match="needs a column named buy_per_kwh"):
        read_prices(site.outlook_sources, *span)
