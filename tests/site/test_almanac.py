"""The site's calendar, from the site file and from iCalendar, and the weather from a stand-in."""

import time
from datetime import UTC, date, datetime, timedelta

import pytest

from drivers.errors import DriverError
from ems.almanac import Span
from ems.control.alarms import Fault
from ems.daemon.planning.prices_and_hints import Outlook
from ems.daemon.runtime.background import Lanes
from ems.daemon.runtime.clock import SystemClock
from ems.errors import InputError
from ems.site import load_site
from ems.telemetry.prices_and_hints import read_weather
from harness.open_meteo import open_meteo

YEAR = date.today().year
POSITION = "[position]\nlatitude = 24.08\nlongitude = 120.56\n"
ICS = f"""BEGIN:VCALENDAR
VERSION:2.0
BEGIN:VEVENT
UID:1
SUMMARY:Autumn sem
 ester
DTSTART;VALUE=DATE:{YEAR}0907
DTEND;VALUE=DATE:{YEAR}1220
END:VEVENT
BEGIN:VEVENT
UID:2
SUMMARY:國慶日放假
DTSTART;VALUE=DATE:{YEAR}1010
END:VEVENT
BEGIN:VEVENT
UID:3
SUMMARY:Holiday concert
DTSTART:{YEAR}1101T110000Z
DURATION:PT3H
RRULE:FREQ=WEEKLY;COUNT=3
EXDATE:{YEAR}1108T110000Z
END:VEVENT
BEGIN:VEVENT
UID:4
SUMMARY:Midterms
DTSTART;VALUE=DATE:{YEAR}1120
END:VEVENT
BEGIN:VEVENT
UID:5
SUMMARY:Open day
STATUS:CANCELLED
DTSTART;VALUE=DATE:{YEAR}1121
END:VEVENT
END:VCALENDAR
"""


@pytest.fixture
def site(tmp_path):
    def load(tables, ics=b""):
        (tmp_path / "days.ics").write_bytes(ics)
        (tmp_path / "site.toml").write_text(f'zone = "Asia/Taipei"\ntariff = "ncue-2020"\n{tables}')
        return load_site(tmp_path / "site.toml")

    return load


def test_a_span_in_the_site_file_includes_its_last_day(site):
    spans = (
        site("[calendar]\nterms = [[2026-09-07, 2027-01-08]]\nclosures = [2026-10-26]").plant().almanac.spans
    )
    assert spans == (
        Span("term", datetime(2026, 9, 7), datetime(2027, 1, 9)),
        Span("closure", datetime(2026, 10, 26), datetime(2026, 10, 27)),
    )


@pytest.mark.parametrize(("encoding", "newline"), [("utf-8", "\r\n"), ("utf-8-sig", "\n"), ("utf-16", "\r")])
def test_an_icalendar_file_is_sorted_into_terms_closures_and_events(site, encoding, newline):
    ics = ICS.replace("\n", newline).encode(encoding)
    assert site('[calendar]\nfile = "days.ics"', ics).plant().almanac.spans == (
        Span("term", datetime(YEAR, 9, 7), datetime(YEAR, 12, 20)),
        Span("closure", datetime(YEAR, 10, 10), datetime(YEAR, 10, 11)),
        Span("event", datetime(YEAR, 11, 1, 19), datetime(YEAR, 11, 1, 22)),
        Span("event", datetime(YEAR, 11, 15, 19), datetime(YEAR, 11, 15, 22)),
        Span("event", datetime(YEAR, 11, 20), datetime(YEAR, 11, 21)),
    )


def test_stray_spaces_and_the_way_an_accent_is_stored_change_nothing(site):
    tables = '[calendar]\nfile = "days.ics"\nclosure_words = ["jour férié"]'
    typed = ICS.replace("Midterms", "Jour\xa0fe\u0301rie\u0301").replace("1120\n", "1120 \n")
    spans = site(tables, typed.encode()).plant().almanac.spans
    assert Span("closure", datetime(YEAR, 11, 20), datetime(YEAR, 11, 21)) in spans


@pytest.mark.parametrize(
    ("tables", "ics", "cause"),
    [
        ("[calendar]\nterms = [[2026-09-07, 2026-01-08]]", "", "line 4.*last day comes before"),
        ("[calendar]\nterms = [2026-09-07, 2027-01-08]", "", "line 4.*a term needs"),
        ("[calendar]\nevents = [5]", "", "line 4.*should be a day"),
        ('[calendar]\nfile = "none.ics"', "", "none.ics: No such file"),
        ('[calendar]\nfile = "days.ics"', "<html>", "days.ics.*BEGIN:VCALENDAR"),
        ('[calendar]\nfile = "days.ics"', ICS[:200], "days.ics: cannot be read"),
        ('[calendar]\nfile = "days.ics"', ICS.replace("1120", "1340"), "days.ics.*Midterms"),
        ('[calendar]\nfile = "days.ics"', ICS.replace("WEEKLY", "SECONDLY"), "daily at most"),
        ("[weather]", "", "position"),
        (f'{POSITION}[weather]\nurl = "weather.example"', "", "http or https"),
    ],
    ids=range(10),
)
def test_a_mistake_is_named(site, tables, ics, cause):
    with pytest.raises(InputError, match=cause):
        site(tables, ics.encode())


def test_the_weather_is_placed_at_the_time_that_it_describes(site):
    with open_meteo() as server:
        wired = site(f'{POSITION}[weather]\nurl = "{server.url}"')
        temperature, irradiance = read_weather(wired.weather, wired.position, past_days=0).values()
    assert (server.queries[0]["latitude"], server.queries[0]["longitude"]) == ("24.08", "120.56")
    noon = temperature.idxmax()
    assert (noon.hour, temperature.max(), temperature.isna().any()) == (12, 25, False)
    assert irradiance[noon - timedelta(minutes=90)] == irradiance[noon + timedelta(minutes=90)] > 700


@pytest.mark.parametrize(
    ("answer", "cause"),
    [
        ((400, {"error": True, "reason": "The key s3cret is invalid"}), r"The key \*\*\* is invalid"),
        ((503, "busy"), "status 503"),
        ((200, {"hourly": {"time": [1], "temperature_2m": []}}), "not an hourly forecast"),
    ],
)
def test_a_bad_reply_gives_its_cause_but_never_the_key(site, monkeypatch, answer, cause):
    monkeypatch.setenv("KEY", "s3cret")
    with open_meteo() as server, pytest.raises(DriverError, match=cause):
        server.answer = lambda query: answer
        wired = site(f'{POSITION}[weather]\nurl = "{server.url}"\napi_key = {{ env = "KEY" }}')
        read_weather(wired.weather, wired.position, past_days=0)


def test_the_daemon_asks_hourly_and_reports_a_failure(site):
    lanes, news, faults = Lanes(SystemClock(), stepped=True), [], {}
    began = datetime.fromtimestamp(time.time(), UTC)
    with open_meteo() as server:
        sources = site(f'{POSITION}[weather]\nurl = "{server.url}"').outlook_sources
        outlook = Outlook(sources, lanes, lambda hints, _: news.append(hints))
        for minutes in (0, 30, 60, 120):
            if minutes == 120:
                server.answer = lambda query: (429, {"error": True, "reason": "Daily limit exceeded"})
            outlook.advance(began, began + timedelta(minutes=minutes))
            lanes.deliver()
    outlook.check(faults)
    assert [each["past_days"] for each in server.queries] == ["92", "1", "1"]
    assert [len(each) for each in news] == [2, 2]
    assert "Daily limit exceeded" in faults[Fault.OUTLOOK_FAILED]
