"""The sections that describe a sensor."""

from collections.abc import Mapping

import numpy as np

from calandria.core.arrays import thinned
from calandria.core.durations import format_duration
from calandria.core.measures import SCORE_NAMES, Errors
from calandria.reports.page import Figure, Section
from calandria.reports.plots import BLACK, GREY, Line, Panel, label, plot
from calandria.softsensors.sensor import SensorValidation, SoftSensor

_FEW_POINTS = 300


def sensor_sections(sensor: SoftSensor) -> list[Section]:
    found = sensor.validation
    return [*([_sensor_validation(sensor, found), _parity(sensor, found)] if found else []), sensor_inputs(sensor)]


def score_section(title: str, text: str, scores: Mapping[str, Errors], figure: Figure) -> Section:
    rows = [(SCORE_NAMES[name], score.mae, score.rmse, score.worst) for name, score in scores.items()]
    return Section(title, text, ("Estimate", "Mean absolute error", "RMS error", "Worst error"), rows, figure)


def _sensor_validation(sensor: SoftSensor, found: SensorValidation) -> Section:
    times = found.times
    few = len(times) < _FEW_POINTS
    gaps = np.flatnonzero(np.diff(found.seconds) > 10 * np.median(np.diff(found.seconds))) + 1
    x = np.insert(times.tz_localize(None).to_numpy(), gaps, times.tz_localize(None).to_numpy()[gaps])
    actual, estimate, width = (np.insert(v, gaps, np.nan) for v in (found.actual, found.estimate, found.half_width))
    lines = [
        Line("90 % interval", x, estimate + width, low=estimate - width),
        Line("Measured", x, actual, BLACK if few else GREY, "dots" if few else "line"),
        Line("Soft sensor", x, estimate),
    ]
    tried = ", ".join(f"{name} {rmse:.3g}" for name, rmse in found.candidates.items())
    text = (
        f"The score is on {sensor.scored_on}. The 90 % interval held {found.coverage * 100:.0f} % of the values. "
        f"The sensor is {sensor.estimator.summary}."
    ) + f" RMS errors on the earlier blocks were: {tried}." * bool(tried)
    figure = plot([[Panel(lines, label(sensor.target, sensor.units))]], height=320)
    ahead = f", {format_duration(sensor.ahead)} ahead," if sensor.ahead else ""
    return score_section(f"{sensor.target}{ahead} on unseen data", text, found.scores, figure)


def _parity(sensor: SoftSensor, found: SensorValidation) -> Section:
    name = label(sensor.target, sensor.units)
    ends, kept = [found.actual.min(), found.actual.max()], thinned(len(found.actual), 1000)
    lines = [Line("", ends, ends, GREY), Line("", found.actual[kept], found.estimate[kept], style="dots")]
    text = "The same values against each other. An exact sensor would lie on the line."
    return Section("Parity", text, figure=plot([[Panel(lines, f"Estimated {name}")]], f"Measured {name}", 320))


def sensor_inputs(sensor: SoftSensor) -> Section:
    memory = format_duration((sensor.estimator.reach + 1) * sensor.sample_time)
    text = (
        f"An estimate uses the last {memory} of these tags. By the "
        "delay, half of an input's response is over. The effect is how far the estimate typically moves with it, and "
        "the gain how far for a lasting rise of one unit. Where inputs overlap, gains are not causes. An input is "
        "flagged beyond a fifth of its range outside it."
    )
    rows = [
        (label(str(tag), sensor.units), format_duration(row["delay"]), *row[["effect", "gain", "low", "high"]])
        for tag, row in sensor.input_table().iterrows()
    ]
    return Section(
        "The sensor's inputs", text, ("Input", "Delay", "Effect", "Gain", "Lowest seen", "Highest seen"), rows
    )
