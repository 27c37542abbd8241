import json
import os
import re

import numpy as np
import pytest

from ems.errors import InputError
from ems.report import Chart, Page, Section, Stat, Table, number, percent
from ems.report.files import check_writable, replacing
from ems.report.terminal import print_json

MARKUP = "<script>alert('$x_1$ 電')</script>"


def test_a_page_stands_alone_and_keeps_text_as_text():
    chart = Chart(MARKUP, lambda axes: axes.plot([0, 1], label=MARKUP))
    section = Section(MARKUP, [MARKUP, Table([MARKUP], [[MARKUP]], [MARKUP], MARKUP), chart, chart])
    html = Page(MARKUP, MARKUP, [section], MARKUP, [Stat(MARKUP, MARKUP, MARKUP)], [MARKUP]).html()
    assert "<script" not in html
    assert html.count("$x_1$ 電") == html.count("alert") > 15
    assert all(target.startswith("#") for target in re.findall(r'(?:href|src)="([^"]*)"', html))
    ids = re.findall(r' id="([^"]*)"', html)
    assert len(ids) == len(set(ids))


def test_a_command_in_a_note_is_set_as_code():
    html = Page("", "", [], notes=["Run `ems <b>` now, it`s quick."]).html()
    assert "<li>Run <code>ems &lt;b&gt;</code> now, it`s quick.</li>" in html


def test_a_table_lines_up_wide_characters_and_numbers():
    table = Table(
        ["Owner", "kWh", "Kind"], [["圖書館", "1,200", "pv"], ["a\x1b", "-", "wind"]], ["All", "1,200", ""]
    )
    assert str(table).splitlines() == [
        "Owner     kWh  Kind",
        "------  -----  ----",
        "圖書館  1,200  pv",
        "a           -  wind",
        "------  -----  ----",
        "All     1,200",
    ]


def test_numbers():
    assert [number(1234.56, 1), number(-0.2), number(np.nan), percent(0.041, signed=True)] == [
        "1,234.6",
        "0",
        "-",
        "+4.1%",
    ]


def test_json_has_no_nan(capsys):
    print_json({"values": np.array([1.0, np.nan]), "count": np.int64(2), "most": (np.inf,)})
    assert json.loads(capsys.readouterr().out) == {"values": [1, None], "count": 2, "most": [None]}


def test_a_failed_write_leaves_the_earlier_file(tmp_path):
    path = tmp_path / "trace.csv"
    path.write_text("earlier")
    with pytest.raises(KeyboardInterrupt), replacing(path) as file:
        file.write("half")
        raise KeyboardInterrupt
    assert [each.read_text() for each in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("link", [os.symlink, os.link])
def test_an_input_is_known_under_another_name(tmp_path, link):
    (tmp_path / "meter.csv").touch()
    link(tmp_path / "meter.csv", tmp_path / "alias.csv")
    with pytest.raises(InputError, match="choose another name"):
        check_writable(tmp_path / "alias.csv", [tmp_path / "meter.csv"])
