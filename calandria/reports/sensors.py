"""The sections that describe a sensor."""

from collections.abc import Mapping

import numpy as np

from calandria.core.durations import format_duration
from calandria.core.measures import SCORE_NAMES, Errors
from calandria.reports.page import Figure, Section
from calandria.reports.plots import BLACK, GREY, Line, Panel, label, plot, times_from
from calandria.softsensors.sensor import SoftSensor

_FEW_POINTS = 300


def sensor_sections(sensor: SoftSensor) -> list[Section]:
    return [_sensor_validation(sensor), sensor_inputs(sensor)]


def score_section(title: str, text: str, scores: Mapping[str, Errors], figure: Figure) -> Section:
    rows = [(SCORE_NAMES[name], score.mae, score.rmse, score.worst) for name, score in scores.items()]
    return Section(title, text, ("Estimate", "Mean absolute error", "RMS error", "Worst error"), rows, figure)


def _sensor_validation(sensor: SoftSensor) -> Section:
    found = sensor.validation
    times = times_from(found.start, found.seconds)
    few = len(times) < _FEW_POINTS
    gaps = np.flatnonzero(np.diff(found.seconds) > 10 * np.median(np.diff(found.seconds))) + 1
    x = np.insert(times.tz_localize(None).to_numpy(), gaps, times.tz_localize(None).to_numpy()[gaps])
    actual, estimate = (np.insert(values, gaps, np.nan) for values in (found.actual, found.estimate))
    lines = [
        Line("Measured", x, actual, BLACK if few else GREY, "dots" if few else "line"),
        Line("Soft sensor", x, estimate),
    ]
    tried = ", ".join(f"{name} {rmse:.3g}" for name, rmse in found.candidates.items())
    text = (
        f"The last fifth of the data took no part in any choice. The 90 % interval held {found.coverage * 100:.0f} % "
        f"of its values. The method is {sensor.method}; RMS errors on the earlier blocks were: {tried}."
    )
    figure = plot([[Panel(lines, label(sensor.target, sensor.units))]], height=320)
    return score_section(f"{sensor.target} on unseen data", text, found.scores, figure)


def sensor_inputs(sensor: SoftSensor) -> Section:
    text = (
        f"An estimate uses the last {format_duration((sensor.memory + 1) * sensor.sample_time)} of these tags. By the "
        "delay, half of an input's weight has acted. The effect is how far the estimate typically moves with it."
    )
    rows = [
        (label(str(tag), sensor.units), format_duration(row["delay"]), row["effect"], row["low"], row["high"])
        for tag, row in sensor.input_table().iterrows()
    ]
    return Section("The sensor's inputs", text, ("Input", "Delay", "Effect", "Lowest seen", "Highest seen"), rows)
