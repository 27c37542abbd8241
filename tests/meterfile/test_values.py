import numpy as np
import pytest

from ems.errors import InputError
from ems.meterfile import read_columns
from ems.meterfile.table.cells import as_cells
from ems.meterfile.table.quick_numbers import parse_decimals
from tests.meterfile.files import (
    ENDS,
    KW,
    KWH,
    QUARTER,
    STARTS,
    TAIPEI,
    assert_is_the_load,
    iso,
    text,
    until_24,
)

OTHER = KW[::-1] / 10
SAME_LOAD = {
    "Power (W)": [KW * 1000],
    "LOAD_MW": [KW / 1000],
    "ImportkWh": [KWH],
    "LoadkW": [KW],
    "Wh": [KWH * 1000],
    "用電度數": [KWH],
    "用電量(度),溫度": [KWH, OTHER],
    "需量(瓩),契約容量(kW),功率因數": [KW, "800", "98"],
    "load_kw,pv_kw,wind_kw": [KW + 3 * OTHER, OTHER, 2 * OTHER],
    "load_kw,wind_m_per_s": [KW, OTHER],
    "load_kw,pv1_kw,pv2_kw": [KW + 2 * OTHER, OTHER, OTHER],
    "load_kw,wind": [KW, OTHER],
    "load_kw,chiller_kw": [KW, OTHER],
    "Consumption (kWh),Solar (kWh)": [KWH + OTHER, OTHER],
    "Usage (kWh),Price (p/kWh),Reactive (kVArh),Gas (kWh)": [KWH, OTHER, OTHER, OTHER],
    "Max demand (kW),Energy (kWh)": [KW * 1.3, KWH],
    "kW max,kW avg": [KW * 1.3, KW],
    "L1 kW,L2 kW,L3 kW": [KW / 2, KW / 4, KW / 4],
    "L1 kW,L2 kW,Total kW": [KW / 2, KW / 4, KW],
    "Lighting load kW,Total kW": [OTHER, KW],
    "尖峰度數,半尖峰度數,離峰度數": [KWH / 2, KWH / 4, KWH / 4],
    "Day kWh,Night kWh": [np.where(KW > 900, KWH, np.nan), np.where(KW > 900, np.nan, KWH)],
    "Value,Unit": [KWH, "kWh"],
    "Value": [[f"{kw:g} kW" for kw in KW]],
}


@pytest.mark.parametrize("header", SAME_LOAD)
def test_columns_and_units(read, header):
    assert_is_the_load(read(text(f"time,{header}", iso(STARTS), *SAME_LOAD[header])))


@pytest.mark.parametrize(
    ("header", "flag"),
    [
        ("value,temperature", "--unit"),
        ("Energy (0.1 kWh),temperature", "--unit"),
        ("Library kW,Gym kW", "--column"),
        ("Meter 1 kWh,Meter 2 kWh", "--column"),
        ("Chiller load kW,Main kW", "--column"),
        ("pv_kw,temperature", "--column"),
        ("Library,Gym", "--column.*--unit"),
    ],
)
def test_an_open_question_names_the_flag_that_settles_it(read, header, flag):
    content = text(f"time,{header}", iso(STARTS), KW, OTHER)
    with pytest.raises(InputError, match=flag):
        read(content)
    assert_is_the_load(read(content, columns=(header.split(",")[0],), unit="kW"))


@pytest.mark.parametrize(
    "header",
    ["Import kW,Export kW", "Consumption kW,Returned kW", "Grid use kW,Grid feed-in kW", "購電kW,售電kW"],
)
@pytest.mark.parametrize("sign", [1, -1])
def test_import_is_never_netted_away(read, header, sign):
    meter = read(text(f"time,{header}", iso(STARTS), KW, sign * OTHER))
    assert_is_the_load(meter)
    np.testing.assert_allclose(meter.export_kw, OTHER)
    np.testing.assert_allclose(meter.net_kw, KW - OTHER)


def test_a_utilitys_consumption_and_generation_are_import_and_export(read):
    import_kw, export_kw = np.where(KW > 900, KW, 0), np.where(KW < 1200, OTHER, 0)
    meter = read(text("time,Consumption kW,Generation kW", iso(STARTS), import_kw, export_kw))
    np.testing.assert_allclose([meter.import_kw, meter.export_kw], [import_kw, export_kw], atol=1e-9)


def test_a_blank_export_loses_no_import(read):
    is_import = KW > 900
    turns = read(
        text(
            "time,In kW,Out kW",
            iso(STARTS),
            np.where(is_import, KW, np.nan),
            np.where(is_import, np.nan, OTHER),
        )
    )
    np.testing.assert_allclose(turns.grid_kw, np.where(is_import, KW, -OTHER))
    later = np.r_[[np.nan] * 96, OTHER[96:]]
    assert_is_the_load(read(text("time,Import kW,Export kW,PV kW", iso(STARTS), KW, later, later)))


def test_a_figure_in_a_title_is_not_the_columns_unit(read):
    with pytest.raises(InputError, match="--unit"):
        read(text("Contract: 800 kW\ntime,usage", iso(STARTS), KWH))


def test_a_trace_is_billed_on_its_grid_power_and_replayed_on_its_net_load(read):
    meter = read(text("time,net_kw,battery_kw,grid_kw,soc", iso(STARTS), KW + OTHER, OTHER, KW, "0.5"))
    assert_is_the_load(meter)
    np.testing.assert_allclose(meter.net_kw, KW + OTHER)


READ_AT = iso(STARTS.append(ENDS[-1:]))
REGISTER_KWH = 81_000 + np.r_[0, KWH.cumsum()]


@pytest.mark.parametrize("header", ["time,kWh", "End,kWh", "時間,累計度數"])
@pytest.mark.parametrize("start_kwh", [0, 81_000])
def test_a_running_register(read, header, start_kwh):
    assert_is_the_load(read(text(header, READ_AT, REGISTER_KWH - 81_000 + start_kwh)))


def test_a_register_with_a_multiplier(read):
    meter = read(text("時間,指數(kWh),倍數", READ_AT, REGISTER_KWH / 400, "400"), multiplier=400)
    np.testing.assert_allclose(meter.import_kw, KW)


@pytest.mark.parametrize(
    ("rows", "change", "gaps"),
    [
        (slice(100, None), -REGISTER_KWH[100], [99]),
        (slice(100, None), 5e6, [99]),
        (slice(100, 103), -REGISTER_KWH[100:103], [99, 100, 101, 102]),
        (slice(100, 101), -900, [99, 100]),
        (slice(100, 101), 5e6, [99, 100]),
        (slice(0, 1), -81_000, [0]),
        (slice(100, 101), np.nan, [99, 100]),
    ],
    ids=["reset", "new meter", "dropout", "dip", "spike", "zero at first", "blank"],
)
def test_a_break_in_a_register_is_a_gap_and_never_a_peak(read, rows, change, gaps):
    readings, expected_kw = REGISTER_KWH.copy(), KW.copy()
    readings[rows] += change
    expected_kw[gaps] = np.nan
    np.testing.assert_allclose(read(text("time,kWh", READ_AT, readings)).import_kw, expected_kw)


def test_a_sawtooth_could_be_either(read):
    content = text("time,kWh", iso(STARTS), KWH.reshape(2, 96).cumsum(axis=1).ravel())
    with pytest.raises(InputError, match="--values register or --values interval"):
        read(content)
    np.testing.assert_allclose(read(content, values="register").import_kw[:95], KW[1:96])


@pytest.mark.parametrize(
    "energy_kwh", [np.full(192, 25.0), np.repeat([25.0, 50.0], 96), np.r_[[25.0] * 190, 90, 25]]
)
def test_a_flat_load_is_no_register(read, energy_kwh):
    np.testing.assert_allclose(read(text("time,kWh", iso(STARTS), energy_kwh)).import_kw, 4 * energy_kwh)


CLOCKS = list(STARTS[:96].strftime("%H:%M"))


@pytest.mark.parametrize(
    "across",
    [
        CLOCKS,
        until_24(ENDS[:96])[1],
        [*CLOCKS[1:], "00:00"],
        [f"{start:%H:%M}~{start + QUARTER:%H:%M}" for start in STARTS[:96]],
        [f"Q{number}" for number in range(1, 97)],
        [str(number) for number in range(1, 97)],
    ],
    ids=lambda across: across[-1],
)
def test_a_row_a_day(read, across):
    header = ",".join(["單位:kW\n電號,日期", *across, "合計"])
    columns = KW.reshape(2, 96).T
    assert_is_the_load(
        read(text(header, "07123456789", ["114/03/01", "114/03/02"], *columns, columns.sum(axis=0)))
    )


def test_a_column_a_day(read):
    assert_is_the_load(read(text("kW,2025-03-01,2025-03-02", CLOCKS, KW[:96], KW[96:])))


def test_channels_on_alternate_rows(read):
    kinds = np.tile(["Active Import (kW)", "Active Export (kW)"], 192)
    kinds[4] = kinds[4].upper()
    values = np.column_stack([KW, OTHER]).ravel()
    meter = read(text("Meter,Value,Type,End time", "10012345678", values, kinds, np.repeat(iso(ENDS), 2)))
    assert_is_the_load(meter)
    np.testing.assert_allclose(meter.export_kw, OTHER)


def test_one_meter_after_another(read, save):
    content = text("meter,time,kW", np.repeat([4711, 4712], 192), np.tile(iso(STARTS), 2), np.r_[KW, OTHER])
    with pytest.raises(InputError, match=r"'4711 kW', '4712 kW'.*--column"):
        read(content)
    assert_is_the_load(read(content, columns=("4711",)))
    np.testing.assert_allclose(read_columns(save(content), TAIPEI, power=True).frame["4712 kW"], OTHER)


def test_named_columns(save):
    path = save(
        text(",time,Flat 1 (W),Flat 2 (kWh),Buy per kWh", range(192), iso(STARTS), KW * 1000, KWH, OTHER)
    )
    prices = read_columns(path, TAIPEI, names=["buy_per_kwh"])
    np.testing.assert_allclose(prices.frame["buy_per_kwh"], OTHER)
    loads = read_columns(path, TAIPEI, names=["flat 1", "flat 2"], power=True)
    np.testing.assert_allclose(loads.frame, np.column_stack([KW, KW]))
    assert list(read_columns(path, TAIPEI).frame) == ["Flat 1 (W)", "Flat 2 (kWh)", "Buy per kWh"]


@pytest.mark.parametrize("mark", ".,")
def test_the_quick_parser_agrees_with_float_to_the_last_bit(mark):
    random = np.random.default_rng(0)
    values = random.normal(size=3000) * 10.0 ** random.integers(-3, 7, 3000)
    texts = [f"{value:.{place % 7}f}" for place, value in enumerate(values)] + ["", ".5", "-5.", "9" * 15]
    parsed = parse_decimals(as_cells([each.replace(".", mark) for each in texts]), mark)
    np.testing.assert_array_equal(parsed, [float(each or "nan") for each in texts])


@pytest.mark.parametrize("odd", ["-", ".", "1.2.3", "1-2", "1e3", "1,5", "1 000", "１", "9" * 16, "9" * 40])
def test_the_quick_parser_declines_anything_else(odd):
    assert parse_decimals(as_cells(["1.5", odd]), ".") is None


def test_zeros_are_doubted_only_where_the_load_never_comes_near(read):
    is_lost = np.arange(len(KW)) // 10 == 4
    (warning,) = read(text("time,load_kw", iso(STARTS), KW * ~is_lost)).warnings
    assert "exactly 0 in 10 intervals, the first at 2025-03-01 10:00" in warning
    assert not read(text("time,load_kw", iso(STARTS), np.maximum(KW - 500, 0))).warnings


def test_tables_side_by_side_must_share_their_times(read):
    header = "time,load_kw,time,pv_kw"
    assert_is_the_load(read(text(header, iso(STARTS), KW, iso(STARTS), "0")))
    with pytest.raises(InputError, match=r"line 2: .* side by side"):
        read(text(header, iso(STARTS), KW, iso(ENDS), OTHER))


def test_a_scaled_unit_asks_for_its_factor(read):
    content = text("time,Power (0.1 kW)", iso(STARTS), KW * 10)
    with pytest.raises(InputError, match="--multiplier"):
        read(content)
    assert_is_the_load(read(content, unit="kW", multiplier=0.1))
