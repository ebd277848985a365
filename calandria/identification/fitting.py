"""Identifying a model: check the data, fit each output, and put the results in engineering units."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np

from calandria.core.arrays import Floats, read_only, thinned
from calandria.core.documents import Provenance
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import needed
from calandria.core.history import History, require_varying
from calandria.core.measures import fit_percent
from calandria.core.progress import Progress, silent
from calandria.core.signals import frozen
from calandria.core.threads import in_threads, single_threaded
from calandria.core.times import iso_texts
from calandria.identification.cautions import input_warnings, model_warnings, output_warnings
from calandria.identification.channel import ZERO, Channel, settling_samples
from calandria.identification.choosing import METHODS
from calandria.identification.evidence import ModelValidation, Residuals, Uncertainty
from calandria.identification.experiment import Drive, Experiment
from calandria.identification.knowledge import Knowledge, parse_knowledge
from calandria.identification.model import LONGEST_HORIZON, DynamicModel
from calandria.identification.output_fit import OutputFit, fit_output
from calandria.identification.preparing import prepare
from calandria.identification.uncertainty import assess, grades

_LONGEST_AUTOMATIC_HORIZON = 600
_MOST_KEPT_POINTS = 5000
_WORTH_THREADS = 20_000  # input values


@single_threaded()
def fit_model(
    history: History,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    method: str = "auto",
    horizon: int | None = None,
    know: Sequence[str] = (),
    progress: Progress = silent,
) -> DynamicModel:
    """A model of `outputs` driven by `inputs`, with `horizon` step coefficients; by default, until settled.

    The whole procedure runs on the first four fifths of the rows, is scored on the last, and runs again on everything.
    """
    require_known("method", [method], METHODS)
    _require_names(inputs, outputs, horizon)
    known = parse_knowledge(know, inputs, outputs, history.sample_time)
    u, y = history.columns(inputs), history.columns(outputs)
    split = _checked_split(inputs, u, y, known)
    input_level = np.nanmean(u, axis=0)
    input_spread = np.where(np.nanmax(u, axis=0) > np.nanmin(u, axis=0), np.nanstd(u, axis=0), 1.0)
    drive = Drive.of((u - input_level) / input_spread)

    def fitted(i: int, facts: Knowledge) -> OutputFit:
        return fit_output(partial(prepare, drive, input_spread, y, i, facts), facts.ramp, method, split)

    fits: dict[str, OutputFit] = {}
    for tag, fit in zip(outputs, in_threads(fitted, enumerate(known.values()), u.size > _WORTH_THREADS), strict=True):
        fits[tag] = fit
        progress(0.9 * len(fits) / len(outputs), f"fitted {tag}")
    progress(0.9, "checking the curves")
    settling = max(settling_samples(fit.channels or [ZERO], _LONGEST_AUTOMATIC_HORIZON) for fit in fits.values())
    shortest = 30 if any(fit.prepared.ramp for fit in fits.values()) else 10
    used = history.select([*inputs, *outputs])
    levels = {tag: _level(fit, fit.channels, len(y)) for tag, fit in fits.items()}
    ramps = {tag: level for tag, level in levels.items() if fits[tag].prepared.ramp}
    model = DynamicModel(
        sample_time=history.sample_time,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        horizon=horizon or int(np.clip(10 * (settling // 10 + 1), shortest, _LONGEST_AUTOMATIC_HORIZON)),
        channels=tuple(_in_units(fit, input_spread) for fit in fits.values()),
        input_level=read_only(input_level),
        output_level=read_only([np.nanmean(y[:, i]) if tag in ramps else levels[tag] for i, tag in enumerate(fits)]),
        input_spread=read_only(input_spread),
        ramps=ramps,
        methods={tag: fit.choice.method for tag, fit in fits.items()},
        units={tag: unit for tag, unit in history.units.items() if tag in used.tags},
        validation=_validation(history.rows(split), fits, split),
        data=Provenance.of(used),
        formulas=needed(history.formulas, used.tags),
    )
    model = replace(model, uncertainty=_uncertainty(model, fits))
    warnings = [*history.warnings, *input_warnings(inputs, drive)]
    warnings += [warning for tag, fit in fits.items() for warning in output_warnings(model, tag, fit)]
    return replace(model, warnings=(*warnings, *model_warnings(model)))


def _require_names(inputs: Sequence[str], outputs: Sequence[str], horizon: int | None) -> None:
    tags = [*inputs, *outputs]
    if not inputs or not outputs:
        raise CalandriaError("Name at least one tag in each of --inputs and --outputs.")
    if twice := [tag for tag in tags if tags.count(tag) > 1]:
        raise CalandriaError(f"Tag {twice[0]!r} is named twice among the inputs and outputs. Name it once.")
    if horizon is not None and not 1 <= horizon <= LONGEST_HORIZON:
        raise CalandriaError(f"--horizon must be 1 to {LONGEST_HORIZON} samples, not {horizon}.")


def _checked_split(inputs: Sequence[str], u: Floats, y: Floats, known: dict[str, Knowledge]) -> int:
    """The row where the last fifth of the usable data begins."""
    fewest = 30 + 10 * len(inputs)
    if len(u) >= fewest:
        any_moves = any(np.unique(values[np.isfinite(values)]).size > 1 for values in u.T)
        for tag, values in zip([*inputs, *known], np.c_[u, y].T, strict=True):
            if tag in known or not any_moves or np.isnan(values).all():
                require_varying(tag, values)
    drive = Drive.of(u)
    scored = np.flatnonzero(drive.known & np.isfinite(y).any(axis=1))
    split = int(scored[len(scored) * 4 // 5]) if scored.size else 0
    for (tag, facts), values in zip(known.items(), y.T, strict=True):
        values = np.where(frozen(values), np.nan, values)
        rows = Experiment(drive, values, (), y[:, :0]).rows(1, int(bool(facts.ramp)))
        if len(rows) < fewest or np.count_nonzero(rows < split) < fewest // 2:
            raise CalandriaError(
                f"Too few rows: {len(rows)} hold a good value of {tag!r} and of every input, and identification "
                f"needs at least {fewest}, spread over the record. Export a longer period."
            )
        if any(prior.first_lag > len(rows) // 3 for prior in facts.priors.values()):
            raise CalandriaError(
                f"A dead time given for {tag!r} is over a third of its record. Export a longer period."
            )
    return split


def _level(fit: OutputFit, channels: Sequence[Channel], stop: int) -> float:
    """The output, or a ramp's slope, when the inputs are at their means; from the rows before `stop`."""
    prepared = fit.prepared
    error = prepared.data.y - prepared.data.drive.respond(channels)
    return prepared.level + prepared.spread * float(np.nanmean(error[:stop]))


def _in_units(fit: OutputFit, input_spread: Floats) -> tuple[Channel, ...]:
    found = dict(zip(fit.prepared.used, fit.channels, strict=True))
    return tuple(found.get(j, ZERO).times(fit.prepared.spread / size) for j, size in enumerate(input_spread))


def _validation(unseen: History, fits: dict[str, OutputFit], split: int) -> ModelValidation:
    actual = unseen.columns(list(fits))
    simulated, scores = np.empty_like(actual), {}
    for i, (tag, fit) in enumerate(fits.items()):
        data, spread = fit.prepared.data.between(split, len(fit.prepared.raw)), fit.prepared.spread
        run = _level(fit, fit.early, split) + spread * fit.prepared.data.drive.respond(fit.early)[split:]
        measured = spread * data.y + fit.prepared.level
        if fit.prepared.ramp:  # a level has no value of its own to return to, so it runs from where it was
            run, measured = data.drive.accumulate(run), actual[:, i]
            run = measured - data.centred(measured - run)
        simulated[:, i] = run
        scores[tag] = fit_percent(data.centred(measured + 0 * run), data.centred(run + 0 * measured))
    kept = thinned(len(unseen), _MOST_KEPT_POINTS)
    return ModelValidation(
        scores,
        {tag: fit.choice.scores for tag, fit in fits.items()},
        {tag: fit.choice.reason for tag, fit in fits.items()},
        iso_texts(unseen.times[:1])[0],
        read_only(np.arange(len(unseen))[kept] * unseen.sample_time),
        read_only(actual[kept]),
        read_only(simulated[kept]),
    )


def _uncertainty(model: DynamicModel, fits: dict[str, OutputFit]) -> Uncertainty:
    step, gains = np.zeros(model.step.shape), np.zeros(model.gains.shape)
    residuals, letters = {}, []
    for i, ((tag, fit), curves) in enumerate(zip(fits.items(), model.step, strict=True)):
        used = fit.prepared.used
        if used.size:
            found, scale = assess(fit, model.horizon), fit.prepared.spread / model.input_spread[used]
            step[i, used], gains[i, used] = found.step * scale[:, None], found.gains * scale
            worst = int(np.abs(found.input_correlation).max(axis=1).argmax())
            correlations = map(read_only, (found.autocorrelation, found.input_correlation[worst]))
            residuals[tag] = Residuals(found.rows, model.inputs[used[worst]], *correlations)
        marks = grades(curves * model.input_spread[:, None], step[i] * model.input_spread[:, None])
        letters.append("".join("D" if j in fit.prepared.idle else mark for j, mark in enumerate(marks)))
    return Uncertainty(read_only(step), read_only(gains), tuple(letters), residuals)
