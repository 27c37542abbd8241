"""How the page words each state. test_live.py runs it against the daemon itself."""

import re
from dataclasses import replace

from playwright.sync_api import expect

from ems.control.alarms import Fault
from ems.control.law import Reason
from ems.control.modes import Mode
from ems.daemon.view import Alarm, Live, OpenWindow
from ems.web.assets import FOLDER
from tests.web.scene import NOW, TOKEN, WINDOW_START, afternoon_peak

MARKUP = '<img src=x onerror="document.title=1">&amp;'


def catalogue(language):
    source = (FOLDER / "text" / f"{language}.js").read_text(encoding="utf-8")
    return dict(re.findall(r'^  "?([\w.]+)"?:\s+"(.*)",$', source, flags=re.MULTILINE))


def test_both_languages_cover_everything_the_daemon_can_say():
    english, chinese = catalogue("en"), catalogue("zh-TW")
    kinds = {"mode": Mode, "reason": Reason, "alarm": Fault}
    assert {f"{kind}.{name}" for kind, names in kinds.items() for name in names} <= set(english)
    assert set(chinese) == set(english) | {f"advice.{fault}" for fault in Fault}
    for key, text in english.items():
        assert set(re.findall("{.*?}", text)) == set(re.findall("{.*?}", chinese[key])), key


def test_page_answers_the_three_questions_in_the_sites_zone(scene, server, visit):
    page = visit(server.url)
    expect(page.locator("#verdict")).to_have_text("Within the contract")
    expect(page.locator("#window-span")).to_have_text("14:00–14:15 · 6 min left")
    expect(page.locator("#window-used")).to_have_text("111 of 186 kWh")
    expect(page.locator("#action")).to_have_text("Discharging 103 kW")
    expect(page.locator("#next")).to_contain_text("until 16:00, to shave a forecast peak")
    expect(page.locator("#saving")).to_have_text("NT$61,250 saved")

    page.locator("#plots").press("ArrowLeft")
    expect(page.locator("#pointed-at")).to_have_text("Wed 13:45–14:00")
    expect(page.locator("#legend")).to_contain_text("Grid740 kW")

    for projected_kw, level_kw, contract_kw, verdict in [
        (746.0, 744.0, 745.0, "Heading over the contract"),
        (780.0, 780.0, 745.0, "Over, as planned"),
        (800.0, None, None, "Heading over the level"),
    ]:
        scene.change_live(window=OpenWindow(WINDOW_START, 111.0, projected_kw, level_kw, contract_kw))
        expect(page.locator("#verdict")).to_have_text(verdict)

    scene.change(plan=replace(scene.shown.plan, level_kw=scene.shown.plan.level_kw * float("inf")))
    expect(page.locator("#verdict")).to_have_text("No demand limit")

    scene.stall()
    expect(page.locator("#stale")).to_contain_text("control loop has stalled")
    expect(page.locator("#verdict")).to_have_text("Unknown")
    expect(page.locator("#grid")).to_have_text("–")
    scene.ticking = True
    expect(page.locator("#stale")).to_be_hidden()


def test_a_first_day_with_nothing_known_shows_no_made_up_number(scene, server, visit):
    live = Live(NOW, "idle", "reading_stale", 0.0, OpenWindow(WINDOW_START, 0.0, None, None, None))
    site = replace(scene.shown.site, name=MARKUP, currency=MARKUP)
    alarm = Alarm(MARKUP, NOW, MARKUP, MARKUP)
    scene.change(site=site, live=live, alarms=(alarm,), month=None, plan=None, past=(), decisions=())
    page = visit(server.url)
    expect(page.locator("h1")).to_have_text(MARKUP)
    expect(page.locator("#reason")).to_have_text("A reading is stale")
    expect(page.locator("#load")).to_have_text("–")
    assert page.locator("img").count() == 1
    assert not re.search("NaN|undefined|null|∞", page.inner_text("body"))


def test_a_home_on_a_phone_in_chinese_and_in_the_dark(scene, server, visit):
    scene.shown = afternoon_peak(scale=0.0015)
    page = visit(server.url, locale="zh-TW", color_scheme="dark", viewport={"width": 320, "height": 640})
    expect(page.locator("#action")).to_have_text("放電 0.15 kW")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    assert page.evaluate("document.documentElement.scrollWidth") == 320
    page.get_by_role("button", name="English").click()
    page.reload()
    expect(page.locator("#action")).to_have_text("Discharging 0.15 kW")


def test_a_charge_is_set_by_keyboard_with_the_token_from_the_address(scene, server, visit):
    page = visit(f"{server.url}/#token={TOKEN}")
    expect(page.locator("#ask-override")).to_be_visible()
    assert TOKEN not in page.url
    page.locator("#ask-override").focus()
    for key in ["Enter", "ArrowDown", "Tab", "5", "0", "Tab", "3", "0"]:
        page.keyboard.press(key)
    expect(page.locator("#command-effect")).to_contain_text("Charge at 50 kW until 14:39.")
    assert scene.shown.override is None
    page.keyboard.press("Enter")
    expect(page.locator("#override")).to_contain_text("Override until 14:39: Charging 50 kW")
    assert scene.shown.override.power_kw == -50
