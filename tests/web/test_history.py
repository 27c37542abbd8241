"""History and events, through the API, the command line and the page."""

import csv
import io

import pytest
from click.testing import CliRunner
from playwright.sync_api import expect
from structlog.testing import capture_logs

from ems.cli import ems
from ems.daemon.state.rows import Episode, WindowRow
from ems.event_request import read_request
from harness.sites import at
from tests.web.scene import TOKEN, ask

NOTE = '=1+1 <img src=x onerror="document.title=1">'
PEAK_S = at("2026-06-10 14:00")


@pytest.fixture
def june(scene):
    """Ten days at 500 kW, but for one window at 820 in a pause."""
    for start_s in range(int(at("2026-06-01")), int(at("2026-06-11")), 900):
        power_kw, hindrance = (820.0, "pause") if start_s == PEAK_S else (500.0, None)
        scene.database.put(WindowRow(start_s, "metered", *[power_kw] * 3, 0.9, 745.0, None, hindrance, 1.0))
    scene.database.put(Episode(PEAK_S, "pause", "MQTT", PEAK_S + 900))
    scene.database.flush()


def test_spans_and_spreadsheets(scene, server, june):
    def table(route):
        return list(
            csv.DictReader(io.StringIO(ask(f"{server.url}/api/v1/history/{route}")[1].removeprefix("\ufeff")))
        )

    day, month, year = (
        ask(f"{server.url}/api/v1/history/{span}")[1] for span in ("2026-06-10", "2026-06", "2026")
    )
    assert (len(day["windows"]), day["days"][0]["import_kwh"]) == (96, 500 * 24 + 80)
    assert (month["months"], month["days"]) == (year["months"], year["days"])
    assert month["months"][0]["peaks"][0]["avoidable_cost"] > 75 * 223.6
    assert ask(f"{server.url}/api/v1/history/1999")[1]["days"] == []
    for span in ("2026-13", "2026-02-30", "0000", "x", "2026-06-10-1"):
        assert ask(f"{server.url}/api/v1/history/{span}")[0] == 400

    rows = table("2026/windows.csv")
    assert (len(rows), rows[0]["time"], rows[0]["grid_kw"]) == (960, "2026-06-01T00:00:00+08:00", "500.0")
    scene.calendar.add(read_request({"kind": "maintenance", "duration_s": 60, "note": NOTE}), "MQTT")
    pause, event = table("2026/log.csv?language=zh-TW")
    assert (pause["what"], event["note"]) == ("已暫停", f"'{NOTE}")


def test_the_commands_speak_the_pages_sentences(scene, server, tmp_path):
    (tmp_path / "token").write_text(TOKEN)
    (config := tmp_path / "site.toml").write_text(
        'name = "campus"\nzone = "Asia/Taipei"\ntariff = "ncue-2020"\n'
        f'web = {{ port = {server.port}, token = {{ file = "token" }} }}'
    )

    def run(line, status=0):
        with capture_logs():  # the daemon's, which shares this process
            result = CliRunner().invoke(ems, [*line.split(), "--config", str(config)], env={"LC_ALL": "C"})
        assert result.exit_code == status, result.output
        return result

    assert "Warning: " in run("override --pause --for 1h --dry-run").stdout
    assert scene.override is None
    paused = run("override --pause --for 1h")
    assert paused.stdout == "Paused until 15:09.\n"
    assert "a new peak for the month. It is likely to cost about 12,000 TWD" in paused.stderr
    assert "已暫停至 15:09" in run("status --language zh-TW").stdout
    assert "The pause is cancelled" in run("override --cancel").stdout

    assert "event 1" in run("event reserve --soc-percent 80 --from 2026-07-16T08:00 --for 1d").stdout
    for line in ("event list", "status"):
        assert "Reserve, Thu 16 Jul 08:00 to Fri 17 Jul 08:00: keep at least 80% charge." in run(line).stdout
    assert "90%" in run("event reserve --soc-percent 99 --for 1d", status=2).stderr
    assert run("event cancel 1").stdout == "Event 1 is cancelled.\n"
    assert run("event list").stdout == "No events are scheduled.\n"


def test_history_and_events_by_keyboard_then_on_a_phone_in_chinese(scene, server, june, visit):
    page = visit(f"{server.url}/#token={TOKEN}")
    page.locator("#ask-event").press("Enter")
    page.get_by_label("Keep at least").fill("80")
    page.get_by_label("Note").fill(NOTE)
    expect(page.locator("#command-effect")).to_contain_text("likely to cost about 12,000 TWD")
    page.keyboard.press("Enter")
    expect(page.locator("#events .note")).to_have_text(NOTE)
    page.get_by_role("button", name="Cancel…").press("Enter")
    page.locator("#command-confirm").press("Enter")
    expect(page.locator("#outcome")).to_have_text("Event 1 is cancelled.")

    page.locator("#to-history").press("Enter")
    expect(page.locator("#log .note")).to_have_text(NOTE)
    page.locator("#to-year").press("Enter")
    page.get_by_role("link", name="June 2026").press("Enter")
    expect(page.locator("#summary")).to_contain_text("An operator had paused the battery.")
    expect(page.locator("#day-title")).to_contain_text("Jun 10, 2026")
    for key in ("ArrowRight", "ArrowRight", "Enter"):
        page.locator("#days-plots").press(key)
    expect(page.locator("#span-title")).to_have_text("Tue, Jun 2, 2026")

    page.set_viewport_size({"width": 320, "height": 640})
    page.locator("#language").press("Enter")
    page.go_back()
    expect(page.locator("#summary")).to_contain_text("當時操作員暫停了電池。")
    expect(page.locator("#statement")).to_have_attribute("href", "statement?month=2026-06&language=zh-TW")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    assert page.locator("img").count() == 1
