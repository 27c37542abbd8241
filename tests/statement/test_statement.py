import json
import re
import threading
import urllib.error
import urllib.request
from concurrent.futures import ThreadPoolExecutor
from dataclasses import replace

import pytest
from click.testing import CliRunner

from ems.cli import ems
from ems.daemon.scheduled import ScheduledEvent
from ems.daemon.state.rows import Episode, EventRow
from ems.event_request import read_request
from ems.notifications.wording import statement_message
from ems.statement.figures import work_out
from ems.statement.order import Order, UtilityFigures, Written
from ems.statement.page import write
from ems.statement.utility import compare
from ems.tariff import Contract, bill
from ems.web import statement_route
from ems.web.server import WebServer
from harness.programs import eventually
from harness.sites import at
from tests.statement.months import SITE, record, write_site


@pytest.fixture
def site(tmp_path):
    return write_site(tmp_path)


@pytest.fixture
def report(tmp_path):
    return lambda *flags: CliRunner().invoke(ems, ["report", "--config", tmp_path / "site.toml", *flags])


@pytest.fixture(scope="module")
def july(tmp_path_factory):
    folder = tmp_path_factory.mktemp("july")
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("STATE_DIRECTORY", str(folder))
        site = write_site(folder)
        record(site, "2025-07")
        return work_out(Order(site, site.state_dir, "2025-07"))


def test_the_figures_are_those_worked_out_by_hand(july):
    """223.6 NTD a kW in summer; excess costs that for 5% of the contract, twice for 5%, then three times."""
    figures = july.to_json()
    assert (figures["bill"]["basic"], figures["bill"]["excess"]) == pytest.approx((700 * 223.6, 195 * 223.6))
    peak, off_peak = sorted(set(july.month.schedule.buy_per_kwh))[::-2]
    energy = 100 * peak - 100 / 0.75 * off_peak
    assert figures["net_saving"] == pytest.approx((900 - 700 - 195) * 223.6 + energy, abs=1)
    assert figures["same_contract_saving"] == pytest.approx(300 * 223.6 + energy, abs=1)
    assert figures["best_saving"] > 200 * 223.6  # with no excess at all
    assert figures["share_of_best"] == pytest.approx(figures["net_saving"] / figures["best_saving"])
    assert (july.moved_kwh(1), july.moved_kwh(-1)) == pytest.approx((100, 100 / 0.75))
    assert figures["peaks"][0]["start"] == "2025-07-15T14:00:00+08:00"


@pytest.mark.parametrize(
    ("kwh", "peak", "total", "cause"),
    [
        (1.004, 1.005, 1.002, "agrees"),
        (1.015, 1.015, None, "agrees"),
        (1.2, 1.2, 1.3, "ratio"),
        (0.5, None, None, "ratio"),
        (1.0, 1.03, 1.02, "window"),
        (0.93, 1.0, None, "dates"),
        (1.0, 1.0, 1.05, "tariff"),
        (None, None, 1.05, "unknown"),
        (None, 1.1, None, "unknown"),
    ],
)
def test_how_the_utility_differs_tells_the_cause(july, kwh, peak, total, cause):
    ours = july.savings.bill
    theirs = UtilityFigures(
        kwh and kwh * sum(ours.import_kwh.values()), peak and peak * 800, total and total * ours.total
    )
    assert list(compare(ours, theirs).findings) == [cause]


def test_a_wrong_zone_shows_in_the_periods_and_a_gap_is_no_wrong_ratio(july):
    ours, grid_kw = july.savings.bill, july.month.windows["grid_kw"]
    by_day = grid_kw + 200 * ((grid_kw.index.hour >= 8) & (grid_kw.index.hour < 13))
    tariff, contract = july.month.plant.tariff, Contract(regular_kw=700)
    true, shifted = (
        bill(each, tariff, contract).months[0] for each in (by_day, by_day.shift(48).fillna(500))
    )
    theirs = UtilityFigures(sum(true.import_kwh.values()), kwh_by_period=true.import_kwh)
    assert list(compare(shifted, theirs).findings) == ["clock"]
    gappy = bill(grid_kw.iloc[96:], tariff, contract).months[0]
    assert list(compare(gappy, UtilityFigures(sum(ours.import_kwh.values()), 800)).findings) == ["agrees"]


def test_the_contract_is_judged_only_on_a_whole_year(site, july):
    assert july.contract.verdict == "too_early"
    for month in range(1, 13):
        record(site, f"2025-{month:02}")
    review = work_out(Order(site, site.state_dir, "2025-12")).contract
    assert (review.verdict, review.best.contract.regular_kw) == ("change", 762)  # 800 / 1.05
    assert review.present.total - review.best.total == pytest.approx(95 * (4 * 223.6 + 8 * 166.9), abs=12)
    happy = replace(review, present=review.best)
    assert (happy.verdict, replace(happy, with_hindsight=review.best).verdict) == ("might_lower", "keep")


def test_the_command_writes_one_file_in_chinese_with_names_as_text(site, report, tmp_path):
    start_s = at("2025-07-02 10:00")
    call = {"kind": "demand_response", "level_kw": 750, "baseline_kw": 900, "note": "<i>x</i>"}
    call |= {"start": "2025-07-15T14:00+08:00", "end": "2025-07-15T15:00+08:00"}
    request = read_request(call | {"reward_per_kwh": 10, "penalty_per_kwh": 4})
    scheduled = ScheduledEvent(id=1, request=request, source="MQTT", made_s=start_s)
    extra = [
        Episode(start_s, "alarm", "battery_fault", start_s + 5400),
        EventRow(1, start_s, at("2025-07-15 15:00"), scheduled.model_dump_json()),
    ]
    record(site, "2025-07", days=20, extra=extra)
    (tmp_path / "bills.csv").write_text(
        "month,contract_kw,demand_kw,peak_kwh,saturday_kwh,off_peak_kwh,basic,total\n"
        "2025-07,750,800,170000,30000,170000,167700,1234567\n"
    )
    flags = ["--language", "zh-TW", "--readings", tmp_path / "bills.csv", "--json"]
    result = report("--month", "2025-07", "--out", tmp_path / "july.html", *flags)
    assert list(json.loads(result.stdout)["utility"]["findings"]) == ["gaps", "contract"]
    delivery = {"id": 1, "delivered_kwh": 100, "short_kwh": 50, "reward": 1000, "penalty": 200}
    assert json.loads(result.stdout)["calls"] == [delivery]
    html = (tmp_path / "july.html").read_text()
    assert "<i>" not in html and "&lt;i&gt;A&amp;B" in html and '<html lang="zh-TW">' in html
    assert all(words in html for words in ("64.5%", "1,234,567", ">1.5<", "共 800 NTD"))
    assert not re.search(r"<script|(src|href)=\"(?!#|data:)", html)
    text = re.sub(r"<style.*?</style>|<[^>]+>", "\n", html, flags=re.DOTALL)
    assert not re.findall(r"\b[A-Za-z][a-z]+ [a-z]{2,}\b", text.replace("ems contract", ""))


def test_a_saving_that_counts_avoidable_penalties_says_so(tmp_path):
    site = write_site(tmp_path, SITE.replace("contract_without", "# "))
    record(site, "2025-07")
    summary = write(Order(site, site.state_dir, "2025-07")).summary
    assert re.search(r"it would be 858 kW, and the saving 1,29\d NTD", summary)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        (["--month", "2025-13"], "written as 2026-11"),
        (["--month", "2024-01"], "run from 2025-07-01 to 2025-07-01"),
        (["--month", "2025-07", "--utility-kwh", "nan"], "finite"),
        (["--month", "2025-07", "--out", "no/such/folder.html"], "does not exist"),
    ],
)
def test_bad_input_is_refused(site, report, flags, words):
    record(site, "2025-07", days=1)
    result = report(*flags)
    assert (result.exit_code, words in result.stderr) == (2, True)


def test_a_recipient_gets_it_from_another_process(july):
    message = statement_message(july.order, "2025-07", "en")
    assert message.title == "<i>A&B</i>: statement for 2025-07" and "the battery saved 1,29" in message.body
    assert message.attachment[0] == "statement-2025-07.html" and "<svg" in message.attachment[1]


def test_the_page_shares_the_work_and_bounds_it(july):
    orders, released = [], threading.Event()

    def slowly(order):
        orders.append(order)
        released.wait(60)
        return Written("", "", f"<p>{order.utility.peak_kw}")

    def get(query):
        try:
            with urllib.request.urlopen(f"{server.url}/statement?month={query}", timeout=60) as reply:
                assert "style-src 'unsafe-inline'" in reply.headers["Content-Security-Policy"]
                return reply.status, reply.read().decode()
        except urllib.error.HTTPError as error:
            return error.code, error.read().decode()

    routes = statement_route.Statements(july.order, slowly).routes()
    with WebServer(None, routes=routes) as server, ThreadPoolExecutor(4) as pool:
        replies = pool.map(get, [f"2025-07&utility_peak_kw={peak_kw}" for peak_kw in (1, 1, 2, 3)])
        eventually(lambda: len(orders) == statement_route.MAX_WAITING)
        assert get("2025-06")[0] == 503
        released.set()
        assert [text for _, text in replies] == ["<p>1.0", "<p>1.0", "<p>2.0", "<p>3.0"]
        assert get("2025-07&utility_kwh=nan&language=zh-TW") == (
            400,
            "utility_kwh 應為單純的數字，例如 1234.5。",
        )
        assert get("%3Cb%3E")[0] == 400 and len(orders) == 3
