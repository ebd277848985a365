"""The sections that describe a sensor or a dynamic model."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats
from calandria.core.durations import format_duration
from calandria.core.measures import SCORE_NAMES, Errors
from calandria.identification.model import DynamicModel
from calandria.reports.page import Figure, Section
from calandria.reports.plots import BLACK, GREY, Line, Panel, plot
from calandria.softsensors.sensor import SoftSensor

_FEW_POINTS = 300
_MOST_CURVES = 100


def model_sections(model: SoftSensor | DynamicModel) -> list[Section]:
    if isinstance(model, SoftSensor):
        return [_sensor_validation(model), sensor_inputs(model)]
    return [step_responses(model), *_free_run(model)]


def label(tag: str, units: Mapping[str, str]) -> str:
    return f"{tag} ({units[tag]})" if units.get(tag, tag) != tag else tag


def score_section(title: str, text: str, scores: Mapping[str, Errors], figure: Figure) -> Section:
    rows = [(SCORE_NAMES[name], score.mae, score.rmse, score.worst) for name, score in scores.items()]
    return Section(title, text, ("Estimate", "Mean absolute error", "RMS error", "Worst error"), rows, figure)


def _times(start: str, seconds: Floats) -> pd.DatetimeIndex:
    return pd.DatetimeIndex(pd.Timestamp(start) + pd.to_timedelta(seconds, unit="s"))


def _sensor_validation(sensor: SoftSensor) -> Section:
    found = sensor.validation
    times = _times(found.start, found.seconds)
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


def step_responses(model: DynamicModel) -> Section:
    seconds = model.horizon * model.sample_time
    unit, size = ("hours", 3600) if seconds > 36000 else ("minutes", 60) if seconds > 600 else ("seconds", 1)
    x = np.arange(model.horizon + 1) * model.sample_time / size
    shown = max(1, _MOST_CURVES // len(model.inputs))
    panels = [
        [
            Panel(
                [Line("", x, curve)],
                "" if j else label(model.outputs[i], model.units),
                "" if i else model.inputs[j],
            )
            for j, curve in enumerate(curves)
        ]
        for i, curves in enumerate(model.response(model.horizon)[:shown])
    ]
    text = "Each output's response to a step of one unit in each input. The table gives the steady-state gains."
    if shown < len(model.outputs):
        text += f" Only the first {shown} outputs are plotted."
    rows = [(tag, *gains) for tag, gains in zip(model.outputs, model.gains.to_numpy().tolist(), strict=True)]
    header = ("Output", *(label(tag, model.units) for tag in model.inputs))
    return Section("Step responses", text, header, rows, plot(panels, unit, 180), 200 * len(model.inputs))


def _free_run(model: DynamicModel) -> list[Section]:
    found = model.validation
    if found is None:
        return []
    times = _times(found.start, found.seconds)
    panels = [
        [
            Panel(
                [Line("Measured", times, actual, GREY), Line("Model", times, simulated)],
                label(tag, model.units),
            )
        ]
        for tag, actual, simulated in zip(model.outputs, found.actual.T, found.simulated.T, strict=True)
    ]
    text = (
        "The last fifth of the data, simulated from the inputs alone by a model that had not seen it. A fit of "
        "100 % is exact, and 0 % no better than a constant. Unmeasured disturbances lower it."
    )
    rows = [(tag, model.methods[tag], round(found.fit[tag], 1)) for tag in model.outputs]
    return [Section("Free run on unseen data", text, ("Output", "Method", "Fit, %"), rows, plot(panels, height=200))]
