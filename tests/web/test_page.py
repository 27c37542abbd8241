"""How the page words each state. test_live.py runs it against the daemon itself."""

import re
from dataclasses import replace

from playwright.sync_api import expect

from ems.control.law import Reason
from ems.control.modes import Mode
from ems.daemon.operator.battery_words import MODES, REASONS
from ems.daemon.view import Alarm, Live, OpenWindow
from tests.web.scene import NOW, TOKEN, WINDOW_START, afternoon_peak

MARKUP = '<img src=x onerror="document.title=1">&amp;'


def test_every_mode_and_reason_has_its_words():
    assert set(Mode) <= set(MODES)
    assert set(Reason) <= set(REASONS)


def test_page_answers_the_three_questions_in_the_sites_zone(scene, server, visit):
    page = visit(server.url)
    expect(page.locator("#verdict")).to_have_text("Within the contract")
    expect(page.locator("#window-span")).to_have_text("14:00–14:15 · 6 min left")
    expect(page.locator("#window-used")).to_have_text("111 of 186 kWh")
    expect(page.locator("#action")).to_have_text("Discharging 103 kW")
    expect(page.locator("#next")).to_contain_text("until 16:00, to shave a forecast peak")
    expect(page.locator("#saving")).to_have_text("61,250 TWD saved")

    page.locator("#plots").press("ArrowLeft")
    expect(page.locator("#pointed-at")).to_have_text("Wed 13:45–14:00")
    expect(page.locator("#legend")).to_contain_text("Grid740 kW")

    for projected_kw, level_kw, contract_kw, verdict in [
        (748.0, 744.0, 745.0, "Heading over the contract"),
        (780.0, 780.0, 745.0, "Over, as planned"),
        (800.0, 740.0, None, "Heading over the level"),
        (800.0, None, None, "No demand limit"),
    ]:
        scene.change_live(window=OpenWindow(WINDOW_START, 111.0, projected_kw, level_kw, contract_kw))
        expect(page.locator("#verdict")).to_have_text(verdict)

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
    expect(page.locator("#command-effect")).to_contain_text(
        "will charge at 50 kW. Automatic shaving stops meanwhile"
    )
    assert scene.override is None
    page.keyboard.press("Enter")
    expect(page.locator("#override")).to_contain_text("Override until 14:39: asked to charge at 50 kW")
    assert scene.override.power_kw == -50
