"""The whole job on the simulated evaporator: exports, sensor, model, closed loop and report."""

from collections.abc import Callable
from dataclasses import asdict
from pathlib import Path

import pandas as pd

from calandria.controllers.dmc import DMC
from calandria.core.documents import Document
from calandria.core.files import write_text
from calandria.core.history import History
from calandria.core.measures import errors, rms
from calandria.core.progress import Progress, part_of, silent
from calandria.identification.model import DynamicModel
from calandria.ingest.writer import write_table
from calandria.models_registry.registry import Registry
from calandria.plants.closed_loop import close_loop
from calandria.plants.historian import SCAN
from calandria.plants.plant import Record, run
from calandria.plants.sugar_evaporator.plant import NOMINAL, SugarEvaporator
from calandria.plants.sugar_evaporator.study import STEP_SIZES, STUDY, step_test
from calandria.reports.demo import demo_report
from calandria.softsensors.sensor import SoftSensor
from calandria.workflows.fitting import IdentifyOptions, TrainOptions, fit_and_register
from calandria.workflows.reading import read
from calandria.workflows.simulating import write_historian

SENSOR, MODEL = "demo-brix", "demo-evaporator"  # never the name of a model that a plant relies on
_DAY = 86400
_UNSEEN_DAYS = 2


def report_path(home: Path) -> Path:
    return home / "demo" / "report.html"


def run_demo(registry: Registry, stage: Callable[[str], Progress] = lambda _: silent, seed: int = 0) -> Document:
    """Run every step, with `stage(title)` reporting each one's progress. Returns the figures and the files."""
    folder = report_path(registry.home).parent
    progress = stage("Simulate 8 days and a step test")
    record = run(SugarEvaporator(seed, sample_time=SCAN), 8 * _DAY, progress=part_of(progress, 0, 0.8))
    tested = step_test(seed + 1000, SCAN, part_of(progress, 0.8, 1))

    stage("Write the historian's binary files and read them back")
    write_historian(record, folder / "history")
    write_historian(tested, folder / "step-test")
    history = read([folder / "step-test", folder / "history"], every="1min")
    split = len(history) - round(_UNSEEN_DAYS * _DAY / history.sample_time)

    # The step test is among the training data: a sensor in a loop must have seen what the controller moves.
    options = TrainOptions(target="Brix", lab_delay=1800, lab_every=3 * 3600)
    trained = fit_and_register(
        registry,
        SENSOR,
        history.rows(0, split),
        options,
        promote=True,
        force=True,
        progress=stage("Train the Brix sensor"),
    )
    wanted = IdentifyOptions(inputs=tuple(STEP_SIZES), outputs=("Brix", "FT104"), every=60)
    identified = fit_and_register(
        registry, MODEL, folder / "step-test", wanted, promote=True, progress=stage("Identify the plant")
    )
    sensor, model = (
        registry.load(f"{SENSOR}@{trained['version']}"),
        registry.load(f"{MODEL}@{identified['version']}"),
    )
    assert isinstance(sensor, SoftSensor) and isinstance(model, DynamicModel)

    progress = stage("Run the DMC with the analyser off")
    scenario = STUDY.scenarios["soft-sensor"]
    controller = DMC(model, inputs=STUDY.inputs, outputs=scenario.outputs)
    held = close_loop(STUDY, scenario, "held", seed=seed + 2000, progress=part_of(progress, 0, 0.2)).record
    controlled = close_loop(
        STUDY, scenario, controller, seed=seed + 2000, sensor=sensor, progress=part_of(progress, 0.2, 1)
    ).record

    stage("Write the report")
    unseen = _unseen_days(sensor, history, record, split)
    scores = {
        name: score
        for name in ("sensor", "mean", "last_lab")
        if (score := errors(unseen["truth"].to_numpy(), unseen[name].to_numpy()))
    }
    brix_errors = {name: rms(r.truth["Brix"] - NOMINAL["Brix.SP"]) for name, r in (("held", held), ("dmc", controlled))}
    write_text(report_path(registry.home), demo_report(sensor, model, unseen, scores, held, controlled, brix_errors))
    write_table(history.select(sensor.inputs).rows(-sensor.memory - 1).to_frame(), folder / "request.csv")
    return {
        "simulated": True,
        "sensor": {
            "name": SENSOR,
            "version": trained["version"],
            "scores": {k: asdict(v) for k, v in scores.items()},
        },
        "model": {"name": MODEL, "version": identified["version"], "fit": identified["fit"]},
        "brix_rms_error": brix_errors,
        "report": str(report_path(registry.home)),
        "request": str(folder / "request.csv"),
    }


def _unseen_days(sensor: SoftSensor, history: History, record: Record, split: int) -> pd.DataFrame:
    """The true Brix after the training days, beside the sensor and the two baselines."""
    lab = record.labs["Brix.LAB"]
    table = sensor.predict(history, lab.rename(columns={"Brix.LAB": "Brix"})).rename(columns={"estimate": "sensor"})
    table["truth"] = record.truth["Brix"]
    table["mean"] = history["Brix"].iloc[:split].mean()
    table["last_lab"] = lab.set_index("reported")["Brix.LAB"].reindex(table.index, method="ffill")
    return table.iloc[split:]
