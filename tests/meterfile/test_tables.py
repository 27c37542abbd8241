from datetime import time, timedelta

import numpy as np
import openpyxl
import pytest

from ems.errors import InputError
from ems.meterfile import ReadOptions, read_meter, read_table
from ems.meterfile.table import file_rows
from tests.meterfile.files import ENDS, KW, PLAIN, QUARTER, STARTS, TAIPEI, assert_is_the_load, iso, text

HEADER, *ROWS = PLAIN.splitlines()


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32", "big5", "gbk"])
@pytest.mark.parametrize("line_end", ["\r\n", "\r"])
def test_encodings(read, encoding, line_end):
    content = text("時間,用電度數", iso(STARTS), KW / 4)
    assert_is_the_load(read(content.replace("\n", line_end).encode(encoding)))


def test_a_western_code_page_is_not_taken_for_big5(save):
    table = read_table(save(text("Zeit;Zählerwert;°C", iso(STARTS), KW, KW, separator=";").encode("cp1252")))
    assert table.names == ["Zeit", "Zählerwert", "°C"]


@pytest.mark.parametrize("separator", [",", ";", "\t", "|", " "])
@pytest.mark.parametrize(
    ("thousands", "decimal"), [("", "."), ("", ","), (",", "."), (".", ","), (" ", ","), ("'", ".")]
)
def test_separators_and_marks(read, separator, thousands, decimal):
    cells = [f"{kw:,.1f}".translate({ord(","): thousands, ord("."): decimal}) for kw in KW]
    cells = [f'"{cell}"' if separator in cell else cell for cell in cells]
    stamps = STARTS.strftime("%Y-%m-%dT%H:%M")
    assert_is_the_load(read(text(f"time{separator}kW", stamps, cells, separator=separator)))


def test_a_mark_that_could_be_either_needs_the_flag(read):
    content = text("time;kW", iso(STARTS[:3]), ["1.234", "1.250", "2.100"], separator=";")
    with pytest.raises(InputError, match=r"line 2: in column 'kW', '1\.234' .*--decimal"):
        read(content)
    assert read(content, decimal="comma").import_kw.iloc[0] == 1234


SURROUNDINGS = {
    "titles": [
        "Campus report",
        "Meter,4711",
        "From,2025-03-01",
        "Printed,2025-04-02 09:30",
        "",
        HEADER,
        *ROWS,
    ],
    "a dated title": ["2025-04-02 09:30,4711", HEADER, *ROWS],
    "comments": [
        "# Synthetic, seed 0",
        "sep=,",
        HEADER,
        "# checked",
        *ROWS[:50],
        "# 2025-03-01,5",
        *ROWS[50:],
    ],
    "units under names": ["time,load", ",kW", *ROWS],
    "unit in the title": ["單位：kW", "時間,數值", *ROWS],
    "empty rows": ["", HEADER, "", *ROWS[:3], ",", "", *ROWS[3:], "", ""],
    "header again": [HEADER, *ROWS[:5], "Page 2", "\ufeff" + HEADER, *ROWS[5:]],
    "totals": [HEADER, *ROWS[:96], "2025-03-01 小計,99999", *ROWS[96:], "Total,199999", "Source: the meter"],
    "a total on top": [HEADER, "Total,199999", *ROWS],
    "a bare total": [HEADER, *ROWS, ",199999"],
    "a day's total": ["date,time,kW", *(row.replace(" ", ",") for row in ROWS), "2025-03-02,Total,99999"],
    "whole lines in quotes": [f'"{row}"' for row in (HEADER, *ROWS)],
    "cells as formulas": [HEADER, *(f'="{row}"'.replace(",", '",="') for row in ROWS)],
    "fixed widths": [row.replace(",", "    ") for row in (HEADER, *ROWS)],
    "a margin": [f",{row},," for row in (HEADER, *ROWS)],
    "padding": [row.replace(",", " , ") + " " for row in (HEADER, *ROWS)],
}


@pytest.mark.parametrize("case", SURROUNDINGS)
def test_what_surrounds_the_data(read, case):
    assert_is_the_load(read("\n".join(SURROUNDINGS[case])))


def test_no_header(read):
    assert_is_the_load(read("\n".join(ROWS), unit="kW"))


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        ("", "empty"),
        (HEADER, "no rows of data"),
        ("<?xml version='1.0'?><feed/>", "XML"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "old .xls"),
        (b"PK\x03\x04broken", "not a readable xlsx"),
        (PLAIN.replace(ROWS[4], "2025-03-01 01:00,12 or so"), "line 6: in column 'load_kw', '12 or so'"),
        (PLAIN.replace(ROWS[4], "2025-03-01 01:00,1e999"), "line 6: .*too large"),
        (PLAIN.replace(ROWS[4], "2025-03-01 01:00,1,234"), "line 6: the row has 3 cells"),
        (text("time,kW,note", iso(STARTS[:3]), ["900", "1,234", "800"], ""), "line 3: the row has 4 cells"),
        (text("time,kW,note", iso(STARTS[:3]), KW[:3], ["", '"odd', ""]), "line 3: a quotation mark"),
        ("\n".join([HEADER, *ROWS[:150], "time,load_kwh", *ROWS[150:]]), "line 152: a second table"),
        ("\n".join([HEADER, *ROWS[:20], "time,pv_kw", *ROWS[20:]]), "line 22: a second table"),
    ],
    ids=lambda value: value[:24] if isinstance(value, str) and "\n" not in value else "",
)
def test_refusals_name_the_place_and_the_cause(read, content, cause):
    with pytest.raises(InputError, match=rf"meter\.csv.*{cause}"):
        read(content)


def workbook(path, **sheets):
    book = openpyxl.Workbook()
    book.active.append(["Notes only"])
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    book.save(path)
    return path


def test_a_workbook_with_date_cells(tmp_path):
    stamps = (STARTS - timedelta(milliseconds=3)).to_pydatetime()
    rows = [["Report"], [], ["Time", "kW"], *zip(stamps, KW, strict=True), ["Total", KW.sum()]]
    assert_is_the_load(read_meter(workbook(tmp_path / "one.xlsx", data=rows), TAIPEI))
    path = workbook(tmp_path / "two.xlsx", March=rows, April=rows[:20])
    with pytest.raises(InputError, match=r"'March', 'April'.*--sheet"):
        read_meter(path, TAIPEI)
    assert_is_the_load(read_meter(path, TAIPEI, ReadOptions(sheet="march")))


def test_a_workbook_with_cells_for_the_time_of_day(tmp_path):
    clocks = [timedelta(days=1) if end.time() == time() else end.time() for end in ENDS]
    rows = [["Date", "Time", "kW"], *zip((ENDS - QUARTER).date, clocks, KW, strict=True)]
    assert_is_the_load(read_meter(workbook(tmp_path / "long.xlsx", data=rows), TAIPEI))
    wide = [["kW", *clocks[:96]], [STARTS[0].date(), *KW[:96]], [STARTS[96].date(), *KW[96:]]]
    assert_is_the_load(read_meter(workbook(tmp_path / "wide.xlsx", data=wide), TAIPEI))


@pytest.mark.parametrize(
    "spelling",
    [
        "2023-0{}",
        "2023/{}",
        "112/0{}",
        "1120{}",
        "20230{}",
        "112年{}月",
        "0{}/2023",
        "2023-0{}-01",
        "1/{}/2023",
        "{}/1/2023",
    ],
)
def test_months(save, spelling):
    table = read_table(save(text("Bills\nMonth,Peak kW", [spelling.format(n) for n in (7, 8)], ["1130", ""])))
    assert table.months("Month") == [(2023, 7), (2023, 8)]
    np.testing.assert_equal(table.numbers(table.find("peak_kw")), [1130, np.nan])


@pytest.mark.parametrize(("limit", "most"), [("rows", 100), ("cells", 300), ("columns", 1)])
def test_a_file_past_a_limit_is_refused_by_its_name_before_it_is_parsed(read, monkeypatch, limit, most):
    monkeypatch.setitem(file_rows.LIMITS, limit, most)
    monkeypatch.setattr(file_rows, "_split", None)
    with pytest.raises(InputError, match=f"the limit of {most} {limit}"):
        read(PLAIN)
