from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import pytest

from ems.errors import InputError
from tests.meterfile.files import (
    ENDS,
    KW,
    KWH,
    PLAIN,
    STARTS,
    TAIPEI,
    assert_is_the_load,
    iso,
    text,
    until_24,
)

BERLIN = ZoneInfo("Europe/Berlin")
EPOCH_S = STARTS.tz_localize(TAIPEI).as_unit("s").asi8


@pytest.mark.parametrize(
    "spelling",
    [
        *(
            "%Y-%m-%dT%H:%M:%S",
            "%Y/%-m/%-d %-H:%M",
            "%Y.%m.%d %H:%M:%S.000",
            "%Y-%m-%d_%H:%M",
            "%y-%m-%d %H:%M",
        ),
        *("%d/%m/%Y %H:%M", "%m/%d/%Y %H:%M", "%-m/%-d/%y %-I:%M %p", "%d.%m.%y %H:%M", "%d.%m.%Y %H.%M"),
        *(
            "%d-%b-%y %H:%M",
            "%b %-d, %Y %I:%M:%S %p",
            "%A, %-d %B %Y %H:%M",
            "%H:%M %d/%m/%Y",
            "%d/%m/%Y %Hh%M",
        ),
        *("%Y%m%d%H%M", "%Y%m%d%H%M%S", "%Y%m%dT%H%M%S", "%Y%m%d %H:%M", "%Y-%m-%d %H%M"),
        *(
            "114/%m/%d %H:%M",
            "114%m%d %H:%M",
            "114%m%d%H%M",
            "民國114年%-m月%-d日 %H時%M分",
            "%Y年%m月%d日 %H：%M",
        ),
        *(
            "%Y/%m/%d(六) %H:%M",
            "%Y-%m-%dT%H:%M+08:00",
            "%Y-%m-%d %H:%M:%S +0800 CST",
        ),
    ],
)
def test_spellings_of_a_stamp(read, spelling):
    stamps = [time.strftime(spelling) for time in STARTS]
    meter = read(text("time;kW", stamps, KW, separator=";"))
    assert_is_the_load(meter)
    assert list(meter.spelling()) == stamps


def chinese_halves(times):
    return [f"{t:%Y/%-m/%-d} {'上午' if t.hour < 12 else '下午'} {t:%I:%M:%S}" for t in times]


DAYS, CLOCKS, END_CLOCKS = STARTS.strftime("%Y-%m-%d"), STARTS.strftime("%H:%M"), ENDS.strftime("%H:%M")
LAYOUTS = {
    "halves of the day in Chinese": ("時間,kW", chinese_halves(STARTS)),
    "bare date at midnight": ("time,kW", [stamp.removesuffix(" 00:00") for stamp in iso(STARTS)]),
    "UTC": ("time,kW", (STARTS - pd.Timedelta(hours=8)).strftime("%Y-%m-%dT%H:%M:%SZ")),
    "UTC in the header": ("Time (UTC),kW", iso(STARTS - pd.Timedelta(hours=8))),
    "behind UTC": ("time,kW", (STARTS - pd.Timedelta(hours=13)).strftime("%Y-%m-%dT%H:%M-05:00")),
    "Unix seconds": ("ts,kW", EPOCH_S),
    "Unix nanoseconds": ("name,time,kW", "meter", EPOCH_S * 10**9),
    "a long row number": ("id,time,kW", np.arange(192) + 1_700_000_000, iso(STARTS)),
    "spreadsheet days": ("time,kW", [f"{45717 + row / 96:.6f}" for row in range(192)]),
    "two columns": ("Date,Time,kW", DAYS, CLOCKS),
    "two columns of one name": ("bis,bis,kW", ENDS.strftime("%Y-%m-%d 00:00:00"), END_CLOCKS),
    "start and end of one name": ("Date,Time,Time,kW", DAYS, CLOCKS, END_CLOCKS),
    "time before date": ("Time,Date,kW", CLOCKS, DAYS),
    "date on the first row only": ("Date,Time,kW", np.where(CLOCKS == "00:00", DAYS, ""), CLOCKS),
    "calendar parts": ("Year,Month,Day,Hour,Minute,kW", *(STARTS.strftime(f"%{part}") for part in "YmdHM")),
    "interval numbers": ("Date,Period,kW", DAYS, np.arange(192) % 96 + 1),
    "Minguo digits": ("日期,時間,需量", STARTS.strftime("114%m%d"), STARTS.strftime("%H%M")),
    "range of times": ("Date,Time,kW", DAYS, CLOCKS + "-" + END_CLOCKS),
    "range after a date": ("Time,kW", iso(STARTS) + "-" + END_CLOCKS),
    "range of stamps": ("Period,kW", iso(STARTS) + " to " + iso(ENDS)),
    "end before start": ("End,Start,kW", iso(ENDS), iso(STARTS)),
    "a clerical stamp first": ("Revision,Date,Time,kW", iso(STARTS + pd.Timedelta(days=9)), DAYS, CLOCKS),
    "ends by header": ("Interval ending,kW", iso(ENDS)),
    "ends by 24:00": ("日期,時間,需量(kW)", *until_24(ENDS)),
    "ends by a closing 00:00": ("Date,Time,kW", DAYS, END_CLOCKS),
    "ends by whole days": ("time,kW", iso(ENDS)),
    "inclusive ends": ("End time,kW", iso(ENDS - pd.Timedelta(minutes=1))),
    "jitter": ("time,kW", STARTS + pd.to_timedelta(np.arange(192) % 7, "s")),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("newest_first", [False, True])
def test_layouts_of_time(read, layout, newest_first):
    header, *rows = text(*LAYOUTS[layout], KW).splitlines()
    if newest_first and layout != "date on the first row only":
        rows.reverse()
    assert_is_the_load(read("\n".join([header, *rows])))


def test_with_no_zone_given_the_files_own_is_kept(read):
    assert str(read(text("ts,kW", EPOCH_S, KW), None).frame.index[0]) == "2025-02-28 16:00:00+00:00"
    assert str(read(text("time,kW", iso(STARTS) + "+05:30", KW), None).frame.index[0]).endswith("00:00+05:30")


def test_hours_numbered_from_one_are_ends(read):
    meter = read(text("Fecha;Hora;Consumo_kWh", "15/03/2025", range(1, 25), KWH[:24], separator=";"))
    assert meter.frame.index[0] == pd.Timestamp("2025-03-15", tz=TAIPEI)


def test_one_ambiguous_day_needs_the_flag_or_a_header(read):
    content = text("time,kW", STARTS[:96].strftime("%d/%m/%Y %H:%M"), KW[:96])
    with pytest.raises(InputError, match=r"line 2: .*'01/03/2025 00:00' is ambiguous.*--date-order mdy"):
        read(content)
    assert read(content, date_order="mdy").frame.index[0].month == 1
    assert read(content.replace("time", "dd/mm/yyyy hh:mm")).frame.index[0].month == 3


@pytest.mark.parametrize(
    "stamp", ["2025-02-30 01:00", "2025-03-01 25:00", "2025-03-01 01:6O", "yesterday", ""]
)
def test_a_bad_stamp_is_refused_with_its_line(read, stamp):
    with pytest.raises(InputError, match=r"meter\.csv, line 6: "):
        read(PLAIN.replace("2025-03-01 01:00", stamp))


@pytest.mark.parametrize("zone", ["Europe/Berlin", "Europe/London", "America/Denver", "Australia/Sydney"])
@pytest.mark.parametrize("are_ends", [False, True])
def test_a_year_of_clock_changes(read, zone, are_ends):
    times = pd.date_range("2024-01-01", "2024-12-31 23:00", freq="h", tz=zone)
    load_kw = np.resize(KW, len(times))
    content = text("End,kW" if are_ends else "time,kW", iso(times.shift(int(are_ends))), load_kw)
    assert list(read(content, ZoneInfo(zone)).frame.index) == list(times)
    np.testing.assert_allclose(read(content, None).import_kw, load_kw)
    with pytest.raises(InputError, match="--file-zone"):
        read(content, TAIPEI)


def test_a_meter_that_keeps_winter_time(read):
    content = text("time,kW", iso(STARTS + pd.Timedelta(days=28)), KW)
    with pytest.raises(InputError, match=r"line 106: .*--file-zone UTC\+01:00"):
        read(content, BERLIN)
    np.testing.assert_allclose(read(content, BERLIN, file_zone=ZoneInfo("Etc/GMT-1")).import_kw, KW)


def test_a_day_saved_twice_is_no_clock_change(read):
    header, *rows = text("time,kW", iso(STARTS + pd.Timedelta(days=238)), KW).splitlines()
    meter = read("\n".join([header, *rows, *rows[96:]]), None)
    np.testing.assert_allclose(meter.import_kw, KW)
    assert any("96 rows" in warning for warning in meter.warnings)


def test_rows_that_disagree_need_the_flag(read):
    content = PLAIN + "2025-03-01 00:00,7\n"
    with pytest.raises(InputError, match=r"line 194: the time of line 2 .*--duplicates"):
        read(content)
    assert read(content, duplicates="last").import_kw.iloc[0] == 7


def test_gaps_are_reported_and_stay_unknown(read):
    rows = (
        PLAIN.replace(f"00:30,{KW[2]:g}", "00:30,n/a").replace(f"00:45,{KW[3]:g}", "00:45,-9999").splitlines()
    )
    meter = read("\n".join(rows[:10] + rows[15:]))
    assert list(np.flatnonzero(meter.frame["pv_kw"].isna())) == [2, 3, 9, 10, 11, 12, 13]
    assert meter.spelling().isna().sum() == 5
    assert any("7 of 192 intervals, in 2 gaps" in warning for warning in meter.warnings)


def test_a_step_that_changes_keeps_energy_and_peak(read):
    hourly_kwh = KWH[:96].reshape(24, 4).sum(axis=1)
    meter = read(text("time,kWh", iso(STARTS[:96:4].append(STARTS[96:])), np.r_[hourly_kwh, KWH[96:]]))
    np.testing.assert_allclose(meter.import_kw, np.r_[np.repeat(hourly_kwh, 4), KW[96:]])


def test_a_row_that_covers_an_outage_is_no_peak(read):
    kept = np.r_[0:5, 12:192]
    ends, energy_kwh = ENDS[np.where(kept == 4, 11, kept)], np.where(kept == 4, KWH[4:12].sum(), KWH[kept])
    meter = read(text("Start,End,kWh", iso(STARTS[kept]), iso(ends), energy_kwh))
    np.testing.assert_allclose(meter.import_kw.iloc[4:12], KW[4:12].mean())


def test_uneven_samples_are_weighted_by_time(read):
    seconds = np.cumsum(np.random.default_rng(1).integers(20, 100, 400))
    times, load_kw = STARTS[0] + pd.to_timedelta(seconds, "s"), np.resize(KW, 400)
    meter = read(text("time,kW", times, load_kw))
    assert meter.import_kw.mean() == pytest.approx(
        np.average(load_kw[:-1], weights=np.diff(seconds)), rel=0.005
    )
    with pytest.raises(InputError, match="off the step"):
        read(text("time,kWh", times, load_kw))


@pytest.mark.parametrize(
    ("times", "cause"),
    [
        (pd.date_range("2025-03-01", periods=20).strftime("%Y-%m-%d"), "no time of day"),
        (iso(pd.date_range("2025-03-01", periods=20, freq="2h")), "an hour is the most"),
        (iso(STARTS[:1]), "time"),
        ([*iso(STARTS[:19]), "2085-03-01 04:45"], "line 21: the times span"),
    ],
)
def test_times_that_make_no_series(read, times, cause):
    with pytest.raises(InputError, match=cause):
        read(text("time,kW", times, KW[: len(times)]))


@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Berlin", "2023-10-28"), ("Europe/Berlin", "2024-03-30"), ("America/New_York", "2024-11-02")],
)
@pytest.mark.parametrize("step", ["15min", "30min"])
def test_ends_stamped_by_the_old_clock(read, zone, day, step):
    starts = pd.date_range(day, periods=140, freq=step, tz=zone)
    content = text("time,kW", iso(starts.tz_localize(None) + pd.Timedelta(step)), KW[:140])
    assert list(read(content, ZoneInfo(zone)).frame.index) == list(starts)
    np.testing.assert_allclose(read(content, None).import_kw, KW[:140])


def test_dots_put_the_day_first(read):
    meter = read(text("Zeit;kW", STARTS[:96].strftime("%d.%m.%Y %H:%M"), KW[:96], separator=";"))
    assert meter.frame.index[0].month == 3


@pytest.mark.parametrize("quick", ["5s", "1min", "37s"])
def test_a_burst_of_quick_samples_in_an_hourly_history(read, quick):
    hours = pd.date_range("2025-03-01", periods=49, freq="h")
    times = hours.union(pd.date_range(hours[45], hours[47] - pd.Timedelta(minutes=20), freq=quick))
    register = np.interp(times.asi8, hours.asi8, 9000 + np.r_[0, KW[:48].cumsum()])
    meter = read(text("entity,state,changed", "sensor.mains_kwh", register, times.strftime("%F %T")))
    np.testing.assert_allclose(meter.import_kw, KW[:48], rtol=1e-5)


@pytest.mark.parametrize("minute", ["n/a", "-5", "1e9"])
def test_a_minute_that_is_none_is_refused_with_its_line(read, minute):
    content = text("Year,Month,Day,Hour,Minute,kW", *(STARTS.strftime(f"%{part}") for part in "YmdHM"), KW)
    with pytest.raises(InputError, match="line 3: in column 'Minute'"):
        read(content.replace("01,00,15", f"01,00,{minute}"))
