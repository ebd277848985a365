"""A closed-loop run's report."""

from collections.abc import Mapping

from calandria.core.arrays import thinned
from calandria.core.documents import Document
from calandria.core.measures import TOTALS, totals_explained
from calandria.plants.closed_loop import Outcome
from calandria.plants.study import Scenario, Study
from calandria.reports.page import Section, render
from calandria.reports.plots import BLACK, BLUE, GREY, ORANGE, Line, Panel, label, plot

_MOST_POINTS = 3000


def control_report(
    title: str, study: Study, scenario: Scenario, outcomes: Mapping[str, Outcome], runs: Mapping[str, Document]
) -> str:
    first = next(iter(outcomes.values()))
    rows = thinned(len(first.aims), _MOST_POINTS)
    index, units = first.aims.index[rows], first.record.units
    hours = (index - index[0]).total_seconds() / 3600
    drawn = list(zip(outcomes.items(), (BLUE, ORANGE, GREY), strict=False))[::-1]

    def output(tag: str) -> Panel:
        lines = [Line(name, hours, outcome.record.truth[tag][rows], colour) for (name, outcome), colour in drawn]
        goal = scenario.outputs.get(tag, {})
        lines += [
            Line("Limit", hours[[0, -1]], [goal[side]] * 2, BLACK, "dashes") for side in ("low", "high") if side in goal
        ]
        if tag in first.aims:
            lines.append(Line("Set point", hours, first.aims[tag][rows], BLACK, "steps"))
        return Panel(lines, label(tag, units))

    def input_(tag: str) -> Panel:
        lines = [Line(name, hours, o.record.measured[tag][rows], colour, "steps") for (name, o), colour in drawn]
        return Panel(lines, label(tag, units))

    table = [(name, *(run[key] for key in TOTALS)) for name, run in runs.items()]
    since = f" from {scenario.scored_from / 3600:g} h on" * bool(scenario.scored_from)
    text = f"Errors are of the true outputs{since}. {totals_explained(study.time_unit)}"
    outputs = [[output(tag)] for tag in dict.fromkeys([*scenario.outputs, *study.watched])]
    sections = [
        Section("Scores", text, ("Controller", *TOTALS.values()), table),
        Section("Outputs", figure=plot(outputs, "Hours", 200)),
        Section("Inputs", figure=plot([[input_(tag)] for tag in study.inputs], "Hours", 170)),
    ]
    return render(title, sections, lead=f"A simulated plant. {scenario.about}")
