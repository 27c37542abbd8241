"""The shares study, in the terminal and as a page."""

from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from ems.meterfile.notes import counted
from ems.report import Chart, Page, Section, Stat, Table, number, percent
from ems.report.charts import BLUE, GREY, ORANGE, label_y
from ems.studies.shares.study import ShareStudy

if TYPE_CHECKING:
    from matplotlib.axes import Axes

MOST_NAMED, MOST_BARS = 6, 20
METHOD_NAMES = {"solver": "Solver (exact)", "scan": "Full scan", "random": "Random draws"}


def summary(study: ShareStudy) -> list[str | Table]:
    return [_headline(study), _shares_table(study), _methods_table(study)]


def shares_page(study: ShareStudy) -> Page:
    times = study.owners.loads_kw.index
    return Page(
        title="Shares of a joint system",
        subtitle=f"{study.source}, {times[0]:%Y-%m-%d} to {times[-1]:%Y-%m-%d}",
        headline=_headline(study),
        stats=[
            Stat(name, percent(share), f"{percent(usual)} by consumption")
            for name, share, usual in _largest(study)
        ],
        sections=[
            Section(
                "Who gets what",
                [
                    "The mixed load is each owner's load weighted by their share. Its spread is its standard "
                    "deviation. The rule favours owners whose load is small or steady, or high when the "
                    "others' are low, so look at the split by consumption before you agree on it.",
                    Chart("Shares of the owners who get most.", lambda axes: _draw_shares(axes, study)),
                    _shares_table(study),
                ],
            ),
            Section("The mixed load", [Chart("The first week.", lambda axes: _draw_week(axes, study))]),
            Section("How the methods compare", [_methods_table(study)]),
        ],
        notes=study.notes,
    )


def _kw(value: float, study: ShareStudy) -> str:
    return number(value, 2 if study.answer.greatest.spread_kw >= 10 else 4)


def _largest(study: ShareStudy) -> list[tuple[str, float, float]]:
    """The first owners by share: each one's name, share, and share by consumption."""
    owners = zip(
        study.owners.names, study.answer.least.shares, study.owners.by_consumption().shares, strict=True
    )
    return sorted(owners, key=lambda owner: -owner[1])[:MOST_NAMED]


def _headline(study: ShareStudy) -> str:
    shares = [f"{name} {percent(share)}" for name, share, _ in _largest(study)]
    if (others := len(study.owners.names) - len(shares)) > 0:
        rest = 1 - sum(share for _, share, _ in _largest(study))
        shares.append(f"{counted(others, 'other')} {percent(rest)}")
    return (
        f"The shares that make the steadiest joint load: {', '.join(shares)}. "
        "The rule favours small and steady loads, so compare it with the split by consumption."
    )


def _shares_table(study: ShareStudy) -> Table:
    owners = study.owners
    mixes = (study.answer.least, owners.by_consumption(), study.answer.greatest)
    means_kw, spreads_kw = owners.loads_kw.mean(), owners.loads_kw.std()
    rows = [
        [name]
        + [percent(mix.shares[place], 2) for mix in mixes]
        + [_kw(each_kw[name], study) for each_kw in (means_kw, spreads_kw)]
        for place, name in enumerate(owners.names)
    ]
    return Table(
        ["Owner", "Share", "By consumption", "Least steady", "Mean, kW", "Spread, kW"],
        rows,
        footer=["Spread of the mix, kW", *(_kw(mix.spread_kw, study) for mix in mixes), "", ""],
        caption="A spread is a standard deviation.",
    )


def _methods_table(study: ShareStudy) -> Table:
    rows = [
        [
            METHOD_NAMES[method],
            _kw(found.least.spread_kw, study),
            _kw(found.greatest.spread_kw, study),
            number(100 * np.abs(found.least.shares - study.answer.least.shares).max(), 2),
        ]
        for method, found in study.by_method.items()
    ]
    return Table(["Method", "Least spread, kW", "Greatest spread, kW", "Shares differ by, points"], rows)


def _draw_shares(axes: "Axes", study: ShareStudy) -> None:
    least, usual = study.answer.least.shares, study.owners.by_consumption().shares
    shown = np.sort(np.argsort(-least, kind="stable")[:MOST_BARS])
    places = np.arange(len(shown))
    axes.bar(places - 0.2, 100 * least[shown], 0.4, color=BLUE, label="Steadiest")
    axes.bar(places + 0.2, 100 * usual[shown], 0.4, color=GREY, label="By consumption")
    axes.set_xticks(
        places, [study.owners.names[owner][:16] for owner in shown], rotation=90 * (len(shown) > 5)
    )
    label_y(axes, "Share, %")


def _draw_week(axes: "Axes", study: ShareStudy) -> None:
    for mix, colour, label in (
        (study.answer.greatest, ORANGE, "Least steady"),
        (study.owners.by_consumption(), GREY, "By consumption"),
        (study.answer.least, BLUE, "Steadiest"),
    ):
        mixed_kw = study.owners.mixed_kw(mix).tz_localize(None)
        first = mixed_kw.dropna().index[0]
        week_kw = mixed_kw[(mixed_kw.index >= first) & (mixed_kw.index < first + pd.Timedelta(days=7))]
        axes.plot(week_kw.index, week_kw, color=colour, linewidth=1.1, label=label)
    label_y(axes, "kW")
