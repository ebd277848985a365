"""The demo's report."""

from collections.abc import Mapping

import pandas as pd

from calandria.core.measures import Errors
from calandria.identification.model import DynamicModel
from calandria.plants.plant import Record
from calandria.plants.sugar_evaporator.plant import NOMINAL
from calandria.plants.sugar_evaporator.study import STUDY
from calandria.reports.dynamics import dynamic_sections
from calandria.reports.page import Section, render
from calandria.reports.plots import BLACK, BLUE, GREY, ORANGE, Line, Panel, label, plot
from calandria.reports.sensors import score_section, sensor_inputs
from calandria.softsensors.sensor import SoftSensor


def demo_report(
    sensor: SoftSensor,
    model: DynamicModel,
    unseen: pd.DataFrame,
    scores: Mapping[str, Errors],
    held: Record,
    controlled: Record,
    rms: Mapping[str, float],
) -> str:
    lead = (
        "Everything here is simulated. The evaporator's sizes and steady state come from a real mill, but its "
        "dynamics, disturbances and noise are assumed, so these are not mill results."
    )
    sections = [
        _sensor(unseen, scores),
        _control(held, controlled, rms),
        *dynamic_sections(model),
        sensor_inputs(sensor),
    ]
    return render("Sugar evaporator demo", sections, lead=lead)


def _sensor(unseen: pd.DataFrame, scores: Mapping[str, Errors]) -> Section:
    times = unseen.index
    lines = [
        Line("90 % interval", times, unseen["high"], low=unseen["low"]),
        Line("Last lab value", times, unseen["last_lab"], ORANGE, "steps"),
        Line("True Brix", times, unseen["truth"], BLACK),
        Line("Soft sensor", times, unseen["sensor"]),
    ]
    text = "Trained on the test and days 1 to 6, then fed late lab results. Errors are against the true Brix."
    return score_section("The Brix sensor on days 7 and 8", text, scores, plot([[Panel(lines, "Brix")]], height=340))


def _control(held: Record, controlled: Record, rms: Mapping[str, float]) -> Section:
    runs = (("Set points held", held, GREY), ("DMC on the soft sensor", controlled, BLUE))
    panels = [[Panel([Line(name, r.truth.index, r.truth["Brix"], colour) for name, r, colour in runs], "True Brix")]]
    for tag in STUDY.inputs:
        lines = [Line(name, r.measured.index, r.measured[tag], colour, "steps") for name, r, colour in runs]
        panels.append([Panel(lines, label(tag, held.units))])
    text = (
        f"Two new days, run twice on the same disturbances. The DMC holds {NOMINAL['Brix.SP']:g} Brix with the "
        "pressures of effects 2 and 3. It takes the feed rate as feed-forward, and the soft sensor as its only Brix."
    )
    rows = [(runs[0][0], rms["held"]), (runs[1][0], rms["dmc"])]
    return Section(
        "Control with the analyser off",
        text,
        ("Run", "RMS error of the true Brix"),
        rows,
        plot(panels, height=190),
    )
