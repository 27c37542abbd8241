"""The stand-alone sizing study, in the terminal and as a page."""

from typing import TYPE_CHECKING

from ems.report import Chart, Page, Section, Stat, Table, number, percent
from ems.report.charts import BLUE, GREEN, GREY, ORANGE, RED, label_y
from ems.report.money import Money
from ems.studies.sizing.search_charts import search_charts
from ems.studies.sizing.stand_alone import StandAloneStudy, System
from ems.studies.sizing.studyfile import Part

if TYPE_CHECKING:
    from matplotlib.axes import Axes

LIMITS_PERCENT = (0, 0.5, 1, 2, 5, 10)
METHOD_NAMES = {"scan": "Full scan", "pso": "Particle swarm"}
WEEK_HOURS = 168


def summary(study: StandAloneStudy) -> list[str | Table]:
    return [_headline(study), _methods_table(study), _limits_table(study), _prices_table(study)]


def stand_alone_page(study: StandAloneStudy) -> Page:
    spec, best, times = study.island.spec, study.best, study.island.times
    return Page(
        title="A stand-alone PV and battery system",
        subtitle=f"{study.source}, {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}",
        headline=_headline(study),
        stats=[
            Stat("Panels", number(best.panels), f"{number(best.panels * spec.panel.rating_w / 1000, 1)} kW"),
            Stat(
                "Batteries",
                number(best.batteries),
                f"{best.batteries * spec.battery.usable_kwh:,.1f} kWh usable",
            ),
            Stat("Cost a year", number(best.annual_cost, 2), f"{spec.currency}, over {spec.years:g} years"),
            Stat("Hours short", percent(best.lpsp, 2), f"limit {spec.lpsp_percent:g}%"),
        ],
        sections=[
            Section(
                "What reliability costs",
                [
                    "The loss of power supply probability (LPSP) is the share of hours in which some of the "
                    "load goes unserved.",
                    Chart("The cheapest system for each LPSP.", lambda axes: _draw_curve(axes, study)),
                    _limits_table(study),
                ],
            ),
            Section(
                "The hardest week",
                [Chart("The week in which least is stored.", lambda *axes: _draw_week(study, *axes), 4, 2)],
            ),
            Section("How the methods compare", [_methods_table(study), *search_charts(study, _money(study))]),
            Section("The prices", [_prices_table(study)]),
        ],
        notes=study.notes,
    )


def _money(study: StandAloneStudy) -> Money:
    return Money(study.island.spec.currency, 2)


def _headline(study: StandAloneStudy) -> str:
    best = study.best
    return (
        f"{best.panels:,} panels and {best.batteries:,} batteries cost {_money(study)(best.annual_cost)} a "
        f"year, and leave {percent(best.lpsp, 2)} of hours short, within {study.island.spec.lpsp_percent:g}%."
    )


def _cells(system: System | None) -> list[str]:
    if system is None:
        return ["-"] * 4
    return [
        number(system.panels),
        number(system.batteries),
        number(system.annual_cost, 2),
        percent(system.lpsp, 2),
    ]


def _headers(study: StandAloneStudy) -> list[str]:
    return ["Panels", "Batteries", _money(study).label("Cost a year"), "LPSP"]


def _methods_table(study: StandAloneStudy) -> Table:
    rows = [
        [METHOD_NAMES[name], *_cells(found.best), number(found.tried)]
        for name, found in study.by_method.items()
    ]
    return Table(["Method", *_headers(study), "Sizes tried"], rows)


def _limits_table(study: StandAloneStudy) -> Table:
    rows = []
    for limit in sorted({*LIMITS_PERCENT, study.island.spec.lpsp_percent}):
        within = [system for system in study.front if 100 * system.lpsp <= limit + 1e-9]
        rows.append([f"{limit:g}%", *_cells(within[-1] if within else None)])
    return Table(["LPSP limit", *_headers(study)], rows)


def _prices_table(study: StandAloneStudy) -> Table:
    spec, best, money = study.island.spec, study.best, _money(study)
    parts = {
        f"Panel, {spec.panel.rating_w:g} W": (spec.panel, best.panels),
        f"Battery, {spec.battery.volts:g} V {spec.battery.amp_hours:g} Ah": (spec.battery, best.batteries),
        "Inverter": (spec.inverter, 1),
        "Other costs": (Part(price=spec.other_costs), 1),
    }
    rows = [
        [
            name,
            number(count),
            *map(money.bare, (part.price, part.lifetime_cost, count * part.lifetime_cost / spec.years)),
        ]
        for name, (part, count) in parts.items()
    ]
    caption = f"{money.label('Prices used')}. A life of {spec.years:g} years adds replacements and upkeep."
    footer = ["All", "", "", "", money.bare(best.annual_cost)]
    return Table(["Part", "Count", "Price", "Over the life", "All, a year"], rows, footer, caption)


def _draw_curve(axes: "Axes", study: StandAloneStudy) -> None:
    limit = study.island.spec.lpsp_percent
    shown = [system for system in study.front if 100 * system.lpsp <= max(20, 2 * limit)]
    axes.step(
        [100 * each.lpsp for each in shown], [each.annual_cost for each in shown], where="post", color=BLUE
    )
    axes.axvline(limit, color=GREY, linestyle="--", label="Limit")
    axes.plot(100 * study.best.lpsp, study.best.annual_cost, "o", color=RED, label="Chosen")
    axes.set_xlabel("LPSP, %")
    label_y(axes, _money(study).label("Cost a year"))


def _draw_week(study: StandAloneStudy, power: "Axes", energy: "Axes") -> None:
    island, best = study.island, study.best
    stored_kwh = island.stored_kwh(best.panels, best.batteries)
    sums_kwh = [
        stored_kwh[first : first + WEEK_HOURS].sum() for first in range(len(stored_kwh) - WEEK_HOURS + 1)
    ]
    first = min(range(len(sums_kwh)), key=sums_kwh.__getitem__, default=0)
    week = slice(first, first + WEEK_HOURS)
    times = island.times[week].tz_localize(None)
    power.plot(times, best.panels * island.panel_kw[week], color=ORANGE, label="PV")
    power.plot(times, island.load_kw[week], color=BLUE, label="Load")
    energy.fill_between(times, stored_kwh[week], color=GREEN, alpha=0.6, linewidth=0, label="Stored")
    label_y(power, "kW")
    label_y(energy, "kWh")
