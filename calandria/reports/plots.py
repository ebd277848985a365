"""Plots in one style. Plotly reads markup in labels, so every name is escaped here."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

from calandria.reports.page import Figure

BLUE, ORANGE, GREY, BLACK = "#0b62a4", "#d9730d", "#9aa5b1", "#1d2733"


@dataclass(frozen=True, eq=False)
class Line:
    """`style` is line, steps, dashes or dots. With `low`, the line is the top of a shaded band."""

    name: str
    x: Any
    y: Any
    colour: str = BLUE
    style: str = "line"
    low: Any = None


@dataclass(frozen=True, eq=False)
class Panel:
    lines: Sequence[Line]
    y_label: str = ""
    title: str = ""


def label(tag: str, units: Mapping[str, str]) -> str:
    return f"{tag} ({units[tag]})" if units.get(tag, tag) != tag else tag


def plot(panels: Sequence[Sequence[Panel]], x_label: str = "", height: int = 260) -> Figure:
    """A grid of panels, row by row, each `height` pixels high. Each column shares its x axis."""
    from plotly.subplots import make_subplots

    titles = [_text(panel.title) for row in panels for panel in row]
    figure = make_subplots(
        len(panels),
        len(panels[0]),
        shared_xaxes=True,
        subplot_titles=titles,
        vertical_spacing=(45 if any(titles[len(panels[0]) :]) else 22) / (height * len(panels)),
    )
    named: set[str] = set()
    for r, row in enumerate(panels, 1):
        for c, panel in enumerate(row, 1):
            for line in panel.lines:
                _draw(figure, line, bool(line.name) and line.name not in named, row=r, col=c)
                named.add(line.name)
            figure.update_yaxes(title_text=_text(panel.y_label), row=r, col=c)
    figure.update_xaxes(title_text=_text(x_label), row=len(panels))
    figure.update_annotations(font_size=14)
    figure.update_layout(
        template="plotly_white",
        height=height * len(panels) + 90,
        margin={"l": 50, "r": 10, "t": 40, "b": 40},
        font={"family": "system-ui, sans-serif", "color": BLACK},
        legend={"orientation": "h", "yanchor": "bottom", "y": 1.0, "x": 0, "traceorder": "normal"},
    )
    return figure


def _draw(figure: Figure, line: Line, legend: bool, **place: int) -> None:
    shared = {"x": line.x, "name": _text(line.name), "legendgroup": _text(line.name), **place}
    if line.low is not None:
        edge = {"mode": "lines", "line_width": 0, "hoverinfo": "skip", **shared}
        figure.add_scatter(y=line.low, showlegend=False, **edge)
        figure.add_scatter(y=line.y, showlegend=legend, fill="tonexty", fillcolor="rgba(11, 98, 164, 0.18)", **edge)
    elif line.style == "dots":
        figure.add_scatter(
            y=line.y, showlegend=legend, mode="markers", marker={"color": line.colour, "size": 6}, **shared
        )
    else:
        pen = {"color": line.colour, "width": 1.5, "shape": "hv" if line.style == "steps" else "linear"}
        pen["dash"] = "dash" if line.style == "dashes" else "solid"
        figure.add_scatter(y=line.y, showlegend=legend, mode="lines", line=pen, **shared)


def _text(name: str) -> str:
    return escape(name, quote=False)
