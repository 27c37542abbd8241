"""Matplotlib figures in one style, as inline SVG. Matplotlib is loaded only when a page is written."""

import io
import re
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from matplotlib.axes import Axes

# Okabe and Ito's colours, which stay apart for colour-blind readers.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
GREY, INK = "#9aa3ad", "#1c2530"
COLOURS = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK, GREY, "#8c6d31", "#5b2a86", "#b5bd00")
WITHOUT, WITH = "Without battery", "With battery"
CASE_COLOURS = {WITHOUT: ORANGE, WITH: BLUE}
WIDTH_INCHES = 6.0

STYLE: dict[Any, Any] = {
    "svg.fonttype": "none",
    "text.parse_math": False,  # "$" is a currency
    "font.size": 10,
    "text.color": INK,
    "axes.titlesize": 10,
    "axes.titlelocation": "left",
    "axes.edgecolor": GREY,
    "axes.labelcolor": INK,
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.axisbelow": True,
    "axes.grid": True,
    "axes.grid.axis": "y",
    "axes.formatter.useoffset": False,
    "grid.color": "#e4e8ec",
    "lines.linewidth": 1.6,
    "legend.frameon": False,
    "date.converter": "concise",
}


@dataclass(frozen=True)
class Chart:
    """`draw` gets one Axes for each panel, top to bottom. What it labels goes in a legend above them."""

    caption: str
    draw: Callable[..., object]
    height_inches: float = 3.2
    panels: int = 1

    def svg(self, id_prefix: str) -> str:
        from matplotlib import rc_context, rcsetup
        from matplotlib.figure import Figure

        style: dict[Any, Any] = STYLE | {
            "axes.prop_cycle": rcsetup.cycler(color=COLOURS),
            "svg.hashsalt": id_prefix,
        }
        with rc_context(style), warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Glyph .* missing")  # the browser's fonts draw the text
            figure = Figure(figsize=(WIDTH_INCHES, self.height_inches), layout="constrained")
            panels = list(figure.subplots(self.panels, sharex=True, squeeze=False)[:, 0])
            self.draw(*panels)
            if legend := _legend_entries(panels):
                columns = 2 if sum(map(len, legend)) > 50 else 4
                figure.legend(legend.values(), legend.keys(), loc="outside upper left", ncols=columns)
            buffer = io.StringIO()
            metadata = dict.fromkeys(("Creator", "Date", "Format", "Type"))
            figure.savefig(buffer, format="svg", dpi=150, metadata=metadata)
        svg = buffer.getvalue()
        # Group ids repeat from one figure to the next, and nothing refers to them.
        return re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])


def _legend_entries(panels: list["Axes"]) -> dict[str, Any]:
    entries: dict[str, Any] = {}
    for axes in panels:
        if axes.get_legend() is None:
            handles, labels = axes.get_legend_handles_labels()
            entries |= zip(labels, handles, strict=True)
    return entries


def label_y(axes: "Axes", label: str) -> None:
    """Names the axis, and writes its numbers in full with thousands separators."""
    axes.set_ylabel(label)
    axes.yaxis.set_major_formatter(lambda value, _: f"{round(value, 9):z,.10g}")
