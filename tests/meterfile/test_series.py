"""Which of a file's numbers are the load: not its identifiers, its totals, its parts or its echoes."""

import re
import shlex

import numpy as np
import pandas as pd
import pytest

from ems.errors import InputError
from tests.meterfile.files import ENDS, KW, KWH, STARTS, assert_is_the_load, inspect, iso, text, until_24

OTHER = KW[::-1] / 10
REGISTER = 5000 + KWH.cumsum()
HOURLY = np.where(STARTS.minute == 0, np.repeat(KWH.reshape(-1, 4).sum(axis=1), 4), np.nan)
SAME_LOAD = {
    "Verbrauchsstelle,Menge,Einheit": ["51234567", KWH, "kWh"],
    "Anläggning,Mängd,Enhet,Kvalitet": ["735999000000000001", KWH, "kWh", np.arange(192) % 3],
    "Kunden-Nr,Pomiar,Jednostka": ["417", KW, "kW"],
    "供給地点特定番号,計量,単位": ["0300111", KWH, "kWh"],
    "Site,Minutes,Reading,Measure": ["20481234", "15", KW * 1000, "active_power_w"],
    "Anlage,Length,Seq,Pomiar,UOM": ["4711", "900", np.arange(192) + 500, KWH, "kWh"],
    "Value,Unit,Signal": [KWH, "kWh", np.arange(192) % 17 + 40],
    "Chiller kW,Main kW,Lights kW": [KW * 0.6, KW, KW * 0.4],
    "Whole building kW,Kitchen kW,Lights kW": [KW, OTHER, OTHER / 2],
    "use kW,gen kW,Solar kW,Solar+ kW": [KW + OTHER, OTHER, OTHER, OTHER],
    "MPAN,kWh": ['"2,000,000,000,000"', KWH],
    "Usage Point,Value,Unit": ["4001", KW, "kW"],
    "Grid consumption kW,Grid production kW": [KW, OTHER],
    "Value,_measurement": [KW * 1000, "W"],
    "HVAC load kW,Site load kW": [OTHER, KW],
    "Énergie (kWh),Puissance atteinte (kW)": [KWH, KW],
    "Snitt kW,Mätt kWh": [KW.round(), KWH],
    "Energie (kWh),Leistung (kW)": [KWH, KW * np.resize([0.8, 1.2], 192)],
    "사용량(kWh),최대수요(kW)": [KWH, KW * 1.2],
    "Stand (kWh),Verbruik (kWh)": [REGISTER, KWH],
    "Consumo (Wh),Lectura (kWh),Potencia (kW)": [KWH * 1000, REGISTER - KWH, KW],
    "Counter kWh,Feeder kW": [REGISTER, KW],
    "Hourly kWh,Quarter kWh": [HOURLY, KWH],
    "Quarter kW,Hourly kW": [KW, HOURLY],
    "Küche kW,Verbrauch kW,Licht kW": [OTHER, KW, OTHER / 2],
    "1.8.0 (kWh),2.8.0 (kWh),5.8.0 (kWh)": [KWH, OTHER, OTHER],
    "A- (kWh),A+ (kWh)": [OTHER, KWH],
}


@pytest.mark.parametrize("header", SAME_LOAD)
def test_the_load_among_other_numbers(read, header):
    assert_is_the_load(read(text(f"time,{header}", iso(STARTS), *SAME_LOAD[header])))


def test_the_times_may_follow_many_empty_columns(read):
    header = ",".join([*(f"Spare {letter}" for letter in "ABCDEFGHIJKLMNOP"), "kW,time"])
    assert_is_the_load(read(text(header, "," * 15, KW, iso(STARTS))))


def test_an_identifier_is_no_load_even_alone(read):
    with pytest.raises(InputError, match="plainly a load"):
        read(text("time,MPAN,Value", iso(STARTS), "2000012345678", ""), unit="kW")


def test_a_steady_load_is_no_identifier(read):
    assert (read(text("time,Power,Unit", iso(STARTS), "250000", "W")).import_kw == 250).all()


def test_energy_and_its_power_check_each_other(read):
    (warning,) = read(text("time,Energy kWh,Power kW", iso(STARTS), KWH, KW * 1000)).warnings
    assert "1e+03 times" in warning


def long_format(header, *series):
    """Each of `series` is its labels, then its values."""
    tables = [text(header, iso(STARTS), *each).splitlines() for each in series]
    return "\n".join([header, *(row for rows in list(zip(*tables, strict=True))[1:] for row in rows)])


@pytest.mark.parametrize(
    ("header", "series"),
    [
        ("time,OBIS,kWh", [("1-1:2.29.0", OTHER), ("1-1:1.29.0", KWH), ("1-1:5.29.0", OTHER)]),
        ("time,Kanal,kW", [("1.5.0", KW), ("2.5.0", OTHER)]),
        ("time,Kierunek,kWh", [("A+", KWH), ("A-", OTHER)]),
        ("time,Step,Usage,UOM", [("15min", KWH, "kWh"), ("15min", OTHER, "kVArh")]),
        (
            "time,table,_field,meter,_value",
            [
                ("0", "power_w", "load", (KW + OTHER) * 1000),
                ("1", "power_w", "pv", OTHER * 1000),
                ("2", "voltage", "load", OTHER),
                ("3", "voltage", "pv", OTHER),
            ],
        ),
    ],
)
def test_series_told_apart_by_labels(read, header, series):
    assert_is_the_load(read(long_format(header, *series)))


DAYS = ["01.03.2025", "02.03.2025"]


@pytest.mark.parametrize(
    "headers",
    [
        [f"{unit}_{n}" for unit in ("kVArh", "kWh") for n in range(1, 97)],
        [f"Q{n:02} {kind} (kWh)" for kind in ("export", "import") for n in range(1, 97)],
        [f"{kind} kWh {end}" for kind in ("Export", "Import") for end in until_24(ENDS[:96])[1]],
    ],
    ids=lambda headers: headers[-1],
)
def test_a_row_a_day_with_several_quantities(read, headers):
    columns = [*OTHER.reshape(2, 96).T, *KWH.reshape(2, 96).T]
    assert_is_the_load(read(text(",".join(["Site 1,Date", *headers]), "Hall", DAYS, *columns)))


def test_numbered_columns_sorted_as_text(read):
    columns = dict(sorted((f"kWh_{n}", kwh) for n, kwh in enumerate(KWH.reshape(2, 96).T, start=1)))
    assert_is_the_load(read(text(",".join(["Date", *columns]), DAYS, *columns.values())))


def test_a_row_a_day_with_room_for_the_longest_day(read):
    header = ",".join(["Date", *(f"kWh {n}" for n in range(1, 101))])
    assert_is_the_load(read(text(header, DAYS, *KWH.reshape(2, 96).T, "", "", "", "")))


def with_totals(content, total_row, rows_in_each, comes_first):
    header, *rows = content.splitlines()
    for first in reversed(range(0, 192, rows_in_each)):
        total = total_row(STARTS[first], f"{KWH[first : first + rows_in_each].sum():.1f}")
        rows.insert(first if comes_first else first + rows_in_each, total)
    return "\n".join([header, *rows])


TOTALS = {
    "at midnight": (text("time,kWh", iso(STARTS), KWH), lambda day, kwh: f"{day:%F} 00:00,{kwh}", 96),
    "under a bare date": (text("End,kWh", iso(ENDS), KWH), lambda day, kwh: f"{day:%F},{kwh}", 96),
    "at 23:59": (text("time,kWh", iso(STARTS), KWH), lambda day, kwh: f"{day:%F} 23:59,{kwh}", 96),
    "with no time": (text("Date,Time,kWh", *until_24(ENDS), KWH), lambda day, kwh: f"{day:%F},,{kwh}", 96),
    "in words": (text("日期,時間,度", *until_24(ENDS), KWH), lambda day, kwh: f"{day:%F},日計,{kwh}", 96),
    "that is not their sum": (
        text("From,To,kWh", iso(STARTS), iso(ENDS), KWH),
        lambda day, _: f"{day:%F %R},{day + pd.Timedelta(days=1):%F %R},250",
        96,
    ),
    "by the hour": (
        text("From,To,kWh", iso(STARTS), iso(ENDS), KWH),
        lambda hour, kwh: f"{hour:%F %R},{hour + pd.Timedelta(hours=1):%F %R},{kwh}",
        4,
    ),
}


@pytest.mark.parametrize("kind", TOTALS)
@pytest.mark.parametrize("comes_first", [True, False])
def test_totals_among_the_intervals(read, kind, comes_first):
    assert_is_the_load(read(with_totals(*TOTALS[kind], comes_first)))


def test_a_real_spike_is_no_total(read):
    assert read(text("time,kWh", iso(STARTS), np.r_[KWH[:50], 9000, KWH[51:]])).import_kw.max() == 36_000


SUN = np.maximum(np.sin((np.arange(192) % 96 - 24) * np.pi / 48), 0).round(3)


@pytest.mark.parametrize("header", ["Consumption kW,Production kW", "Verbruik kW,Productie kW"])
@pytest.mark.parametrize(("sign", "trickle_kw"), [(1, 0), (-1, 0), (1, 0.5)])
def test_production_is_export_where_consumption_gives_way_to_it(read, header, sign, trickle_kw):
    import_kw, export_kw = np.maximum(KW - 4000 * SUN, 20), np.maximum(4000 * SUN - KW, trickle_kw)
    meter = read(text(f"time,{header}", iso(STARTS), import_kw, sign * export_kw))
    np.testing.assert_allclose([meter.import_kw, meter.export_kw], [import_kw, export_kw], atol=1e-6)
    own = read(text(f"time,{header}", iso(STARTS), KW, sign * 4000 * SUN))
    np.testing.assert_allclose(own.net_kw, KW - 4000 * SUN, atol=1e-6)


def test_production_that_takes_turns_with_consumption_is_asked_about(read):
    import_kw, export_kw = np.where(SUN > 0.5, np.nan, KW), np.where(SUN > 0.5, KW, np.nan)
    content = text("time,Consumption kW,Production kW", iso(STARTS), import_kw, export_kw)
    with pytest.raises(InputError, match="--export-column 'Production kW'"):
        read(content)
    meter = read(content, export_columns=("Production kW",))
    np.testing.assert_allclose(meter.import_kw, np.nan_to_num(import_kw))


@pytest.mark.parametrize("outflow", ["Export", "Production"])
def test_a_register_that_stands_still_beside_one_that_runs(read, outflow):
    times, register = iso(STARTS.append(ENDS[-1:])), np.r_[5000, REGISTER]
    meter = read(text(f"time,Consumption kWh,{outflow} kWh", times, register, "912.5"))
    np.testing.assert_allclose(meter.net_kw, KW)


def test_the_last_sample_of_a_burst_makes_no_interval_of_its_own(read):
    burst = pd.date_range(STARTS[-1], ENDS[-1], freq="5s", inclusive="left")
    kw = np.r_[KW[:-1], np.full(len(burst), KW[-1])]
    assert_is_the_load(read(text("time,kW", STARTS[:-1].append(burst), kw)))


def test_an_inverter_is_blank_at_night_but_a_blank_by_day_is_a_gap(read):
    solar_kw = np.where(SUN > 0, 300 * SUN, np.nan)
    solar_kw[48] = np.nan
    meter = read(text("time,Load kW,Inverter 1 kW,Inverter 2 kW", iso(STARTS), KW, solar_kw, solar_kw))
    np.testing.assert_allclose(meter.net_kw, np.where(np.arange(192) == 48, np.nan, KW - 600 * SUN))


def test_choosing_the_load_among_several_keeps_the_generation(read):
    content = text("time,use kW,gen kW,Kiln kW", iso(STARTS), KW + OTHER, OTHER, OTHER / 2)
    assert_is_the_load(read(content, columns=("use",)))
    kiln = read(content, columns=("Kiln",))
    np.testing.assert_allclose(kiln.import_kw, OTHER / 2)
    assert "Left out 'gen kW'" in kiln.warnings[0]


QUESTIONS = {
    "two loads": (text("time,Hall A kW,Gym kW,PV kW", iso(STARTS), KW + OTHER, KW * 2, OTHER), 2),
    "a steady rival": (text("time,Gym kW,Lights kW", iso(STARTS), KW, "2"), 2),
    "two imports": (text("time,Import A kW,Import B kW,PV kW", iso(STARTS), KW, KW * 2, OTHER), 2),
    "a part above the whole": (text("time,Use kW,Main kW", iso(STARTS), KW, KW * 2), 2),
    "production": (text("time,Usage kW,Production kW", iso(STARTS), KW * (1 - 0.8 * SUN), 900 * SUN), 2),
    "solar": (text("time,Usage kW,Solar kW", iso(STARTS), np.where(SUN > 0, 20, KW), 900 * SUN), 2),
    "delivered": (
        text("time,Consumed kW,Delivered kW", iso(STARTS), np.where(SUN > 0, 20, KW), 900 * SUN),
        1,
    ),
    "no unit": (text("time,value", iso(STARTS), KW), 4),
    "no unit on a register": (text("time,value", iso(STARTS.append(ENDS[-1:])), np.r_[5000, REGISTER]), 2),
    "a total of unknown kind": (text("time,kW", ["2025-03-01 00:00", *iso(STARTS)], np.r_[70_000, KW]), 1),
    "periods": (text("Date,Kwartier,kW", STARTS.strftime("%F"), np.arange(192) % 96 + 1, KW), 1),
    "side by side": (text("time,kW,time,pv_kw", iso(STARTS), KW, iso(ENDS), OTHER), 1),
}


@pytest.mark.parametrize("question", QUESTIONS)
def test_each_flag_that_is_suggested_works(save, question):
    content, count = QUESTIONS[question]
    path = save(content)
    answers = inspect(path).stderr.partition("; give ")[2].split(" or ")
    results = [inspect(path, *shlex.split(answer)) for answer in answers]
    assert [result.exit_code for result in results] == [0] * count
    if question not in ("production", "solar", "delivered"):
        assert re.search(rf"Import +{KWH.sum():,.3f} kWh", results[0].stdout)


@pytest.mark.parametrize(
    "content",
    [
        text("time,kWh", np.repeat(iso(STARTS), 2), np.column_stack([KWH, OTHER]).ravel()),
        text("Date,kWh", pd.date_range("2025-03-01", periods=20).strftime("%F"), KWH[:20]),
        text("Date,Hall kWh,Gym kWh,Lab kWh", ["2025-03-01", "2025-03-02"], *KWH[:6].reshape(3, 2)),
    ],
    ids=["series with no labels", "days", "days of several loads"],
)
def test_no_flag_is_suggested_where_none_would_do(read, content):
    with pytest.raises(InputError) as refusal:
        read(content)
    assert "--" not in str(refusal.value)
