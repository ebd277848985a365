"""The sections that describe a dynamic model."""

import numpy as np

from calandria.core.durations import format_duration
from calandria.core.measures import format_figure, format_gain
from calandria.core.times import times_from
from calandria.identification.model import DynamicModel
from calandria.reports.page import Section
from calandria.reports.plots import GREY, Line, Panel, label, plot

_MOST_CURVES = 100
_MOST_TRENDS = 20


def dynamic_sections(model: DynamicModel) -> list[Section]:
    return [step_responses(model), *_free_run(model), *_residuals(model), *_operability(model)]


def step_responses(model: DynamicModel) -> Section:
    seconds = model.horizon * model.sample_time
    unit, size = ("hours", 3600) if seconds > 36000 else ("minutes", 60) if seconds > 600 else ("seconds", 1)
    x = np.arange(model.horizon + 1) * model.sample_time / size
    shown = max(1, _MOST_CURVES // len(model.inputs))
    curves, grades = model.response(model.horizon), model.grades.to_numpy()
    bands = np.pad(model.uncertainty.step, ((0, 0), (0, 0), (1, 0))) if model.uncertainty else None

    def panel(i: int, j: int) -> Panel:
        band = [] if bands is None else [Line("", x, curves[i, j] + bands[i, j], low=curves[i, j] - bands[i, j])]
        title = model.inputs[j] + (f", grade {grades[i, j]}" if grades[i, j] else "")
        return Panel([*band, Line("", x, curves[i, j])], "" if j else label(model.outputs[i], model.units), title)

    panels = [[panel(i, j) for j in range(len(model.inputs))] for i in range(len(model.outputs))[:shown]]
    text = "Each output's response to a step of one unit in each input. The table gives the steady-state gains."
    if model.uncertainty:
        text += (
            " Bands hold the true curve with 95 % confidence, if the plant is linear. Grade A means a band within 10 % "
            "of the curve's size, B within 25 % and C within 50 %. Do not trust a curve of grade D."
        )
    if shown < len(model.outputs):
        text += f" Only the first {shown} outputs are plotted."
    rows = [
        (tag + " (ramp, per sample)" * (tag in model.ramps), *map(format_gain, *cells))
        for tag, *cells in zip(model.outputs, model.gains.to_numpy(), model.gain_bands.to_numpy(), grades, strict=True)
    ]
    header = ("Output", *(label(tag, model.units) for tag in model.inputs))
    return Section("Step responses", text, header, rows, plot(panels, unit, 190), 200 * len(model.inputs))


def _free_run(model: DynamicModel) -> list[Section]:
    found = model.validation
    if found is None:
        return []
    times = times_from(found.start, found.seconds)
    panels = [
        [Panel([Line("Measured", times, actual, GREY), Line("Model", times, simulated)], label(tag, model.units))]
        for tag, actual, simulated in zip(model.outputs, found.actual.T, found.simulated.T, strict=True)
    ]
    text = (
        "The last fifth of the data, simulated from the inputs alone by a model that had not seen it. A fit of "
        "100 % is exact, and 0 % no better than a constant. Unmeasured disturbances lower it."
    )
    rows = [
        (
            tag,
            round(found.fit[tag], 1),
            f"{model.methods[tag]}: {found.reasons[tag]}",
            ", ".join(f"{name} {fit:.0f}" for name, fit in found.candidates[tag].items()),
        )
        for tag in model.outputs
    ]
    header = ("Output", "Fit,\u00a0%", "Method", "Fits on held-back blocks, %")
    return [Section("Free run on unseen data", text, header, rows, plot(panels[:_MOST_TRENDS], height=200))]


def _residuals(model: DynamicModel) -> list[Section]:
    if not model.uncertainty or not model.uncertainty.residuals:
        return []
    panels = []
    for tag, found in list(model.uncertainty.residuals.items())[:_MOST_TRENDS]:
        lags = np.arange(1, len(found.autocorrelation) + 1)
        chance = Line("", lags, np.full(len(lags), found.limit), low=np.full(len(lags), -found.limit))
        panels.append(
            [
                Panel([chance, Line("", lags, found.autocorrelation, style="dots")], tag, "With themselves"),
                Panel([chance, Line("", lags, found.input_correlation, style="dots")], "", f"With {found.input}"),
            ]
        )
    text = (
        "Correlations of the one-step errors with their own past, and with the moves of the input that they follow "
        "most. By chance one dot in a hundred lies outside the band. A run of them outside means a missed response."
    )
    return [Section("Residual checks", text, figure=plot(panels, "lag, samples", 170), least_width=420)]


def _operability(model: DynamicModel) -> list[Section]:
    if min(len(model.inputs), len(model.outputs)) < 2 or len(model.inputs) * len(model.outputs) > _MOST_CURVES:
        return []
    found = model.operability()
    text = (
        "The table gives the relative gains: pair each output with an input whose figure is near 1. Singular values: "
    )
    text += ", ".join(map(format_figure, found.singular_values)) + ". "
    least = found.minimised_condition_number
    text += f"The minimised condition number is {least:.3g}." if np.isfinite(least) else "The matrix is singular."
    if found.rpn and np.isfinite(found.rpn):
        text += f" The RPN is {found.rpn:.3g} for a rise time of {format_duration(found.rise_time)}."
        text += "".join(
            f" A right-half-plane zero has a time constant of {1 / abs(z):.3g} s." for z in found.zeros or ()
        )
    if found.subsets:
        text += f" The best-conditioned choice of inputs is {', '.join(found.subsets[0][0])}."
    rows = [(tag, *row) for tag, row in zip(model.outputs, (found.rga.round(3) + 0.0).to_numpy().tolist(), strict=True)]
    return [Section("Operability", text, ("Output", *model.inputs), rows)]
