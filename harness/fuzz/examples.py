"""Good inputs to damage, of the kinds that the product ships no example of."""

import pandas as pd

_STARTS = pd.date_range("2024-10-26 12:00", periods=60, freq="30min", tz="Europe/Berlin")
_KW = [200 + 37 * row % 90 for row in range(len(_STARTS))]


def _rows(header, *forms):
    """Each form is a row for every time, with `t`, its `end`, the `kw` and a register's `kwh`."""
    rows = (
        form.format(
            t=time, end=time + _STARTS.freq, kw=kw, kwh=9000 + sum(_KW[:at]) / 2, unix=time.timestamp()
        )
        for at, (time, kw) in enumerate(zip(_STARTS, _KW, strict=True))
        for form in forms
    )
    return "\n".join([header, *rows])


def _days(header):
    return "\n".join([header, *(f"114/03/0{day}," + ",".join(map(str, _KW[:24])) for day in (1, 2, 3))])


METER_FILES = {
    "plain": _rows("time,load_kw,pv_kw", "{t:%FT%T%z},{kw},{t.hour}"),
    "titled": _rows("Zähler;4711\nEinheit;kWh\n\nDatum;von;bis;Wert", "{t:%d.%m.%Y;%R};{end:%R};{kw},5"),
    "register": _rows("ts,Energy (kWh),Power (W),Production kW", "{unix:.0f},{kwh},{kw}000,{t.minute}"),
    "labelled": _rows(
        "Meter,End,OBIS,Value,Unit", "70001,{end:%F %R},1.5.0,{kw},kW", "70001,{end:%F %R},2.5.0,0,kW"
    ),
    "prices": _rows("time,price,feed_in_price", "{t:%FT%T%z},0.{kw},0.05"),
    "in parts": _rows("年,月,日,時,分,用電(千度)", "{t:%Y,%m,%d,%H,%M},0.{kw}"),
    "clocks across": _days("單位:kW\n日期," + ",".join(f"{hour}:00" for hour in range(1, 25))),
    "numbers across": _days("Date," + ",".join(f"kWh_{hour}" for hour in range(1, 25))),
}

MONTHLY_READINGS = """\
month,contract_kw,peak_kw,partial_kw,saturday_kw,off_peak_kw,peak_kwh,partial_kwh,saturday_kwh,off_peak_kwh
2025-07,700,650,720,400,500,60000,90000,20000,80000
114/08,700,640,690,410,480,61000,88000,21000,79000
Sep 2025,700,705,660,390,470,59000,91000,19000,81000
"""

CALENDAR = """\
BEGIN:VCALENDAR
BEGIN:VEVENT
SUMMARY:Winter break
DTSTART;VALUE=DATE:20250120
DTEND;VALUE=DATE:20250217
END:VEVENT
BEGIN:VEVENT
SUMMARY:Exams
CATEGORIES:Term,Hall
DTSTART;TZID=Asia/Taipei:20250609T080000
DURATION:PT9H
RRULE:FREQ=WEEKLY;INTERVAL=2;BYDAY=MO,TU;COUNT=6
EXDATE:20250610T000000Z
END:VEVENT
END:VCALENDAR
"""

_SCHEDULE = [[0] * 12 + [1] * 6 + [0] * 6 for _ in range(12)]
RATE_RECORD = {
    "name": "A made-up rate",
    "utility": "Nobody's",
    "startdate": 1735689600,
    "energyratestructure": [
        [{"rate": 0.1, "max": 5000, "unit": "kWh"}, {"rate": 0.08, "adj": 0.01}],
        [{"rate": 0.2}],
    ],
    "energyweekdayschedule": _SCHEDULE,
    "energyweekendschedule": [[0] * 24 for _ in range(12)],
    "demandratestructure": [[{"rate": 0}], [{"rate": 9, "max": 300}, {"rate": 7}]],
    "demandweekdayschedule": [list(month) for month in _SCHEDULE],
    "demandweekendschedule": [[0] * 24 for _ in range(12)],
    "flatdemandstructure": [[{"rate": 5}]],
    "flatdemandmonths": [0] * 12,
    "demandwindow": 30,
    "lookbackpercent": 0.8,
    "lookbackrange": 11,
    "fixedchargefirstmeter": 3,
    "fixedchargeunits": "$/day",
    "mincharge": 100,
    "minchargeunits": "$/month",
    "dgrules": "Net Metering",
}

OVERRIDE = {"power_kw": 100, "duration_s": 600}
EVENTS = [
    {
        "kind": "reserve",
        "start": "2025-06-03 12:00",
        "end": "2025-06-03 18:00",
        "soc_percent": 80,
        "note": "x",
    },
    {"kind": "maintenance", "duration_s": 60},
    {"kind": "extra_load", "duration_s": 3600, "load_kw": 50},
    {
        "kind": "demand_response",
        "duration_s": 900,
        "reduction_kw": 90,
        "baseline_kw": 500,
        "reward_per_kwh": 5,
    },
]
