import numpy as np
import pytest

from ems.errors import InputError
from ems.meterfile import read_columns
from ems.meterfile.units import has_unknown_mark, unit_of
from tests.meterfile.files import KW, KWH, STARTS, TAIPEI, assert_is_the_load, iso, text

TO_KILO = {
    **{"実績(万kW)": 1e4, "負載 萬kW": 1e4, "電力量（千ｋＷｈ）": 1e3, "用電(千度)": 1e3, "萬瓩": 1e4},
    **{"电量(万千瓦时)": 1e4, "百万kWh": 1e6, "亿千瓦时": 1e8, "사용량(천kWh)": 1e3, "负荷(兆瓦)": 1e3},
    **{"百萬瓦": 1e3, "Load GWh": 1e6, "萬華站(kW)": 1, "千葉 kW": 1, "Power (㎾)": 1, "Leistung / kW": 1},
    **{"KWH/hh (per half hour)": 1, "Energy (kWh/15min)": 1, "Box 10 kW": 1, "flat_100_kw": 1},
    **{"Block C kW": 1, "Load (avg kW)": 1, "Usage (Library, kWh)": 1, "1-1:1.29.0*255 (kWh)": 1},
    **{"Demand (15 min kW)": 1, "PVkWh": 1, "kW·h": 1, "需量(平均kW)": 1, "Power [W AC]": 1e-3},
    **{
        "用電度數(千度)": 1e3,
        "用電度數(MWh)": 1e3,
        "度數 Wh": 1e-3,
        "需要〔万kWh〕": 1e4,
        "Mains (kWatts)": 1,
    },
}
MARKED = [
    *("kWh x1000", "kW (×10)", "kW*10", "Load_kW_x100", "10x kW", "(1000 kWh)", "1,000 kWh", "'000 kWh"),
    *("kWh ('000)", "kWh (000s)", "10³ kWh", "10^3 kWh", "1e3 kWh", "kWh/100", "(kWh)/1000", "0,01 kW"),
    *("10kW", "kWh (thousands)", "Tsd. kWh", "Mio kWh", "тыс. кВт·ч", "milliers de kWh", "lakh kWh"),
    *("(k kWh)", "kkWh", "MkWh", "daW", "Load (mW)", "毫瓦", "kW/h", "kWh/day", "kW²", "kWh*", "~kW"),
    *("5万kW", "kW(万)", "万(kW)", "kW 千", "兆kWh", "Load(–œkW)", "Load \ufffdkW", "(scaled kW)"),
    *("需量(×10)", "load_kw (MW)", "kWh (M)", "(kWh)10倍", "Load (GW)", "Tüketim bin kWh"),
    *("Energy (MU) kWh", "Energy (MJ)", "Usage kBtu"),
]


@pytest.mark.parametrize(("header", "to_kilo"), TO_KILO.items())
def test_what_stands_beside_a_unit_is_understood(header, to_kilo):
    assert unit_of(header).to_kilo == pytest.approx(to_kilo)


@pytest.mark.parametrize("header", MARKED)
def test_or_it_is_no_unit(header):
    assert has_unknown_mark(header) and unit_of(header) is None


CLOCKS = STARTS[:96].strftime("%H:%M")
PLACES = {
    "header": lambda unit, kw: text(f"time,load({unit})", iso(STARTS), kw),
    "row under the header": lambda unit, kw: text(f"time,load\n,{unit}", iso(STARTS), kw),
    "title": lambda unit, kw: text(f"単位:{unit}\n日時,需量", iso(STARTS), kw),
    "pair above": lambda unit, kw: text(f"Meter,4711,Einheit,{unit}\n\ntime,value", iso(STARTS), kw),
    "table above": lambda unit, kw: text(f"Punto,Unità,Passo\n4711,{unit},15\nData,Valore", iso(STARTS), kw),
    "column": lambda unit, kw: text("time,Unidad,Valor", iso(STARTS), unit, kw),
    "label": lambda unit, kw: text("time,Kind,Figure", iso(STARTS), f"Active import ({unit})", kw),
    "footnote": lambda unit, kw: text("time,value", iso(STARTS), kw) + f"Unit: {unit}",
    "corner": lambda unit, kw: text(
        f"Date ({unit})," + ",".join(CLOCKS), ["2025-03-01", "2025-03-02"], *kw.reshape(2, 96).T
    ),
}


@pytest.mark.parametrize("place", PLACES)
def test_a_unit_and_its_marks_count_wherever_they_stand(read, place):
    assert_is_the_load(read(PLACES[place]("W", KW * 1000)))
    assert_is_the_load(read(PLACES[place]("万kW", KW / 1e4)))
    with pytest.raises(InputError, match="--multiplier"):
        read(PLACES[place]("kW x10", KW / 10))


@pytest.mark.parametrize(
    "content",
    [
        text("All figures in thousands\ntime,kWh", iso(STARTS), KWH / 1000),
        text("単位：千kWh\ntime,kWh", iso(STARTS), KWH / 1000),
        text("time,kWh", iso(STARTS), KWH / 1000) + "All figures in thousands",
        text("time,Value,Unit", iso(STARTS), KWH / 1000, "1000 kWh"),
        text("time,Usage kWh,Unit", iso(STARTS), KWH / 1000, "千kWh"),
    ],
    ids=["title", "numeral in a title", "footnote", "column", "numeral in a column"],
)
def test_a_factor_elsewhere_puts_the_header_in_doubt(read, content):
    with pytest.raises(InputError, match="--multiplier"):
        read(content)
    assert_is_the_load(read(content, unit="kWh", multiplier=1000))


def test_a_marked_unit_is_never_assumed_to_be_kw(save):
    with pytest.raises(InputError, match="--multiplier"):
        read_columns(save(text("time,Gym (100 W)", iso(STARTS), KW)), TAIPEI, power=True)


def test_flags_that_gave_the_factor_still_give_it_once(read):
    content = text("time,万kW", iso(STARTS), KW / 1e4)
    assert_is_the_load(read(content, multiplier=1e4))
    assert_is_the_load(read(content, multiplier=1e4, unit="kW"))
    assert "read as plain kW" in read(content, unit="kW").warnings[0]


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("DATE,エリア総需要(万kW)", "cp932"),
        ("DATE,東京本社(万kW)", "cp932"),
        ("DATE,Load(万kW)", "cp932"),
        ("日時,実績(万kW)", "euc_jp"),
        ("DATE,系統(萬kW)", "big5"),
        ("时间,负荷(万千瓦)", "gbk"),
        ("일시,수요(만kW)", "cp949"),
    ],
)
def test_a_code_page_keeps_its_numerals(read, header, encoding):
    assert_is_the_load(read(text(header, iso(STARTS), KW / 1e4).encode(encoding)))


@pytest.mark.parametrize("label", ["W", "12 Main St W", "Tariff over 50 kW", "p/kWh"])
def test_a_label_that_only_looks_like_a_unit(read, label):
    with pytest.raises(InputError, match="no unit is stated"):
        read(text("time,Value,Remark", iso(STARTS), KW, label))


def test_each_column_takes_the_unit_beside_it(read):
    meter = read(text("time,Import,Unit,Export,Unit", iso(STARTS), KWH, "kWh", KW, "W"))
    assert_is_the_load(meter)
    np.testing.assert_allclose(meter.export_kw, KW / 1000)
