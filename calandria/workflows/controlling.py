"""Running a controller on a simulated plant, beside the plant's own PID."""

from collections import Counter
from collections.abc import Callable
from functools import partial
from pathlib import Path

from pydantic import Field

from calandria.controllers.dmc import DMC
from calandria.controllers.nmpc import NMPC
from calandria.controllers.zone_mpc import ZoneMPC
from calandria.core.documents import Document, plain
from calandria.core.durations import format_duration
from calandria.core.errors import CalandriaError, listing, require_known
from calandria.core.files import write_text
from calandria.core.measures import TOTALS
from calandria.core.options import Options
from calandria.core.progress import Progress, silent
from calandria.identification.model import DynamicModel
from calandria.models_registry.registry import Registry
from calandria.plants.catalogue import study_of
from calandria.plants.closed_loop import Controller, close_loop, scores, setpoints_at
from calandria.plants.study import Scenario, Study
from calandria.reports.control import control_report
from calandria.workflows.fitting import identify, train

Stage = Callable[[str], Progress]
CONTROLLERS = ("pid", "dmc", "zone-mpc", "nmpc")


class ControlOptions(Options):
    plant: str
    controller: str | None = None
    scenario: str | None = None
    model: str | None = None
    speed: float | None = None
    seed: int = Field(0, ge=0)


def control(options: ControlOptions, report: Path | None = None, stage: Stage = lambda _: silent) -> Document:
    """The scores of each run, and at the top the totals of the controller and of the first PID."""
    study = study_of(options.plant)
    kind, name = options.controller or study.controllers[0], options.scenario or next(iter(study.scenarios))
    require_known("controller", [kind], CONTROLLERS)
    name = {known.casefold(): known for known in study.scenarios}.get(name.casefold(), name)
    require_known("scenario", [name], study.scenarios)
    if kind not in study.controllers:
        raise CalandriaError(f"{options.plant} has no model for {kind}. Choose from: {listing(study.controllers)}.")
    if options.model and kind in ("pid", "nmpc"):
        raise CalandriaError(f"{kind} takes no --model.")
    scenario, outcomes, warnings = study.scenarios[name], {}, list[str]()
    if scenario.hidden and not study.sensor and kind not in ("nmpc", "pid"):
        raise CalandriaError(f"Only nmpc can infer {listing(scenario.hidden)}, which this scenario hides.")
    loop = partial(close_loop, study, scenario, seed=options.seed)
    if kind != "pid":
        controller, sensor = _controller(kind, study, scenario, options, stage, warnings), None
        if study.sensor and study.sensor.target in scenario.hidden:
            stage("Train the soft sensor")
            sensor = train(study.sensor.history(options.seed + 1000), study.sensor.target, **study.sensor.options)
        outcomes[kind] = loop(controller, sensor=sensor, progress=stage(f"Run {kind}"))
    for pid in study.pids:
        outcomes[pid] = loop(pid, progress=stage(f"Run {pid}"))
    runs = {run: scores(study, scenario, outcome) for run, outcome in outcomes.items()}
    if report:
        write_text(report, control_report(f"{options.plant}: {name}", study, scenario, outcomes, runs))
    found = {"plant": options.plant, "simulated": True, "controller": kind, "scenario": name, "about": scenario.about}
    found |= {"seed": options.seed, "time_unit": study.time_unit, "statuses": Counter(outcomes[kind].statuses)}
    found |= {prefix + total: runs[run][total] for prefix, run in (("", kind), ("pid_", "pid")) for total in TOTALS}
    return dict(plain(found | {"runs": runs, "report": report and str(report), "warnings": warnings}))


def _controller(
    kind: str, study: Study, scenario: Scenario, options: ControlOptions, stage: Stage, warnings: list[str]
) -> Controller:
    speed = study.speed if options.speed is None else options.speed
    if kind == "nmpc" and study.dynamics:
        preview = partial(setpoints_at, scenario)
        return NMPC(
            study.dynamics,
            inputs=study.inputs,
            outputs=scenario.outputs,
            sample_time=study.period,
            speed=speed,
            preview=preview,
        )
    if options.model:
        model = Registry().load(options.model)
    else:
        stage("Step-test and identify the plant")
        assert scenario.step_test
        tested = scenario.step_test(options.seed + 1000).measured
        model = identify(tested, [*study.inputs, *study.feed_forward], list(scenario.outputs))
        warnings += model.warnings
    if not isinstance(model, DynamicModel) or abs(model.sample_time / study.period - 1) > 0.01:
        raise CalandriaError(f"--model must be a dynamic model with a sample every {format_duration(study.period)}.")
    return (DMC if kind == "dmc" else ZoneMPC)(model, inputs=study.inputs, outputs=scenario.outputs, speed=speed)
