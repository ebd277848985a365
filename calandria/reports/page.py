"""One page of sections, with everything it needs inside it."""

import json
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from jinja2 import Environment, PackageLoader

from calandria.core.measures import format_figure

Figure = Any  # a plotly figure


@dataclass(frozen=True)
class Section:
    """A heading with any of: a paragraph, a table, a plot that scrolls below `least_width` pixels."""

    title: str
    text: str = ""
    header: Sequence[str] = ()
    rows: Sequence[Sequence[str | float]] = ()
    figure: Figure | None = None
    least_width: int = 280


def _plot(figure: Figure) -> dict[str, Any]:
    config = {
        "responsive": True,
        "displaylogo": False,
        "modeBarButtons": [["zoom2d", "pan2d", "resetScale2d", "toImage"]],
    }
    return {**json.loads(figure.to_json()), "config": config}


TEMPLATES = Environment(loader=PackageLoader("calandria.reports"), autoescape=True, trim_blocks=True)
TEMPLATES.filters |= {"figure": format_figure, "plot": _plot}


def render(title: str, sections: Sequence[Section], *, lead: str = "", warnings: Sequence[str] = ()) -> str:
    from plotly.offline import get_plotlyjs

    script = get_plotlyjs() if any(section.figure is not None for section in sections) else ""
    page = TEMPLATES.get_template("page.html")
    return page.render(title=title, lead=lead, warnings=warnings, sections=sections, plotly=script)
