from zoneinfo import ZoneInfo

import numpy as np
import pytest

from ems.battery.lead_acid import LeadAcid
from ems.errors import InputError
from ems.meterfile import ReadOptions, read_meter
from ems.site import load_site
from ems.site.wind import LinearTurbine
from ems.studies.wind_speed import read_wind_speed, with_wind
from harness.data import ROOT

ZONE = ZoneInfo("Asia/Taipei")
LINEAR = LinearTurbine(curve="linear", rated_kw=10, cut_in_m_per_s=3, rated_m_per_s=13, cut_out_m_per_s=25)


def read(tmp_path, header, *speeds):
    path = tmp_path / "home.csv"
    rows = (f"2025-01-01T{hour:02}:00,6,1,{speed}" for hour, speed in enumerate(speeds))
    path.write_text("\n".join([f"time,load_kw,pv_kw,{header}", *rows]))
    return with_wind(read_meter(path, ZONE), read_wind_speed(path, ZONE, ReadOptions()), LINEAR)


def test_the_wind_homes_cubic_curve():
    turbine = load_site(ROOT / "config/wind-home.toml").wind
    # At 5 m/s: 0.5 × 1.225 × 41.1 × 125 × 0.30 × 0.95 = 896.8 W.
    power_kw = turbine.power_kw(np.array([1.9, 5, 6, 12, 12.1, np.nan]))
    assert power_kw == pytest.approx([0, 0.8968, 1.5, 1.5, 0, np.nan], abs=1e-4, nan_ok=True)


def test_the_linear_curve():
    assert [LINEAR.power_kw(speed) for speed in (0, 3, 8, 13, 25, 26)] == [0, 0, 5, 10, 10, 0]


def test_a_rated_speed_beyond_cut_out_is_refused():
    with pytest.raises(ValueError, match="rated_m_per_s must lie between"):
        LinearTurbine(**LINEAR.model_dump() | {"rated_m_per_s": 30})


@pytest.mark.parametrize("header", ["wind_m_per_s", "wind_m_per_s [m/s]", "Wind Speed (m/s)"])
def test_speeds_in_a_meter_file_become_generation(tmp_path, header):
    meter = read(tmp_path, header, 2, 5, "", 13)
    assert meter.net_kw.tolist() == pytest.approx([5, 3, np.nan, -5], nan_ok=True)
    assert meter.export_kw.iloc[-1] == 5
    assert "Intervals with no speed are gaps: 1." in meter.warnings[-1]


def test_a_file_with_no_speeds_says_so(tmp_path):
    assert "adds no generation" in read(tmp_path, "temperature", 20, 21).warnings[-1]


@pytest.mark.parametrize(
    ("header", "speed", "cause"), [("Wind speed (km/h)", 20, "in m/s"), ("wind_m_per_s", "", "has no values")]
)
def test_speeds_in_another_unit_or_all_blank_are_refused(tmp_path, header, speed, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, header, speed, speed)


def test_a_code_for_a_missing_speed_is_not_taken_for_a_calm(tmp_path):
    with pytest.raises(
        InputError, match=r"home.csv: 'wind_speed' at 2025-01-01 01:00: 999 is not a wind speed"
    ):
        read(tmp_path, "wind_speed", 4, 999, 4)


def test_lead_acid_voltage_and_current():
    string, power_kw, soc = LeadAcid(blocks=4), np.array([-1.47, 1.157]), np.array([0.5, 0.5])
    assert string.voltage_v(power_kw, soc) == pytest.approx([29.4, 23.14])
    assert string.current_a(power_kw, soc) == pytest.approx([-50, 50])
