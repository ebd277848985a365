"""Identifying a model: check the data, pick a method for each output, score it, refit on all."""

from collections.abc import Sequence

import numpy as np

from calandria.core.arrays import Floats, read_only
from calandria.core.documents import Provenance
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import needed
from calandria.core.history import History, require_varying
from calandria.core.measures import fit_percent
from calandria.core.progress import Progress, silent
from calandria.core.times import iso_texts
from calandria.identification.arx import fit_arx
from calandria.identification.channel import Channel, settling_samples
from calandria.identification.experiment import Drive, Experiment
from calandria.identification.fir import fit_fir
from calandria.identification.model import LONGEST_HORIZON, DynamicModel, ModelValidation

METHODS = ("auto", "arx", "fir")

_LONGEST_FIR = 200
_LONGEST_AUTOMATIC_HORIZON = 300
_MOST_KEPT_POINTS = 5000
_POOR_FIT = 30.0


def fit_model(
    history: History,
    inputs: Sequence[str],
    outputs: Sequence[str],
    *,
    method: str = "auto",
    horizon: int | None = None,
    progress: Progress = silent,
) -> DynamicModel:
    """A model of `outputs` driven by `inputs`, with `horizon` step coefficients; by default, until settled.

    Each output gets the method whose fit to the first three fifths of the rows runs best over the
    fourth. Refitted to four fifths it is scored on the last, and then fitted to everything.
    """
    require_known("method", [method], METHODS)
    u, y = _checked(history, inputs, outputs, horizon)
    input_level, input_spread = np.nanmean(u, axis=0), np.nanstd(u, axis=0)
    drive = Drive.of((u - input_level) / input_spread)
    rows = np.flatnonzero(drive.known & np.isfinite(y).any(axis=1))
    split = int(rows[len(rows) * 4 // 5])

    channels, levels, simulated, settling = [], [], [], []
    methods, candidates = dict[str, str](), dict[str, dict[str, float]]()
    for i, tag in enumerate(outputs):
        progress(i / len(outputs), f"fitting {tag}")
        level, spread = np.nanmean(y[:, i]), np.nanstd(y[:, i])
        data = Experiment(drive, (y[:, i] - level) / spread)
        candidates[tag] = _try_methods(data.until(split), METHODS[1:] if method == "auto" else [method], horizon)
        methods[tag] = max(candidates[tag], key=candidates[tag].__getitem__)
        run = drive.respond(_fit(data.until(split), methods[tag], horizon))
        simulated.append(level + spread * (run + np.nanmean((data.y - run)[:split]))[split:])
        fitted = _fit(data, methods[tag], horizon)
        levels.append(level + spread * np.nanmean(data.y - drive.respond(fitted)))
        settling.append(settling_samples(fitted, np.ones(len(inputs)), _LONGEST_AUTOMATIC_HORIZON))
        scaled = zip(fitted, spread / input_spread, strict=True)
        channels.append(tuple(Channel.of(c.numerator * scale, c.denominator) for c, scale in scaled))

    validation = _validation(history.rows(split), outputs, np.column_stack(simulated), candidates)
    horizon = horizon or min(_LONGEST_AUTOMATIC_HORIZON, 10 * (max(settling) // 10 + 1))
    used = history.select([*inputs, *outputs])
    return DynamicModel(
        sample_time=history.sample_time,
        inputs=tuple(inputs),
        outputs=tuple(outputs),
        horizon=horizon,
        channels=tuple(channels),
        input_level=read_only(input_level),
        output_level=read_only(levels),
        input_spread=read_only(input_spread),
        methods=methods,
        units={tag: unit for tag, unit in history.units.items() if tag in used.tags},
        validation=validation,
        data=Provenance.of(used),
        formulas=needed(history.formulas, used.tags),
        warnings=(*history.warnings, *_warnings(validation.fit, settling, horizon)),
    )


def _checked(
    history: History, inputs: Sequence[str], outputs: Sequence[str], horizon: int | None
) -> tuple[Floats, Floats]:
    tags = [*inputs, *outputs]
    if not inputs or not outputs:
        raise CalandriaError("Name at least one tag in each of --inputs and --outputs.")
    if twice := [tag for tag in tags if tags.count(tag) > 1]:
        raise CalandriaError(f"Tag {twice[0]!r} is named twice among the inputs and outputs. Name it once.")
    if horizon is not None and not 1 <= horizon <= LONGEST_HORIZON:
        raise CalandriaError(f"--horizon must be 1 to {LONGEST_HORIZON} samples, not {horizon}.")
    u, y = history.columns(inputs), history.columns(outputs)
    fewest = 30 + 10 * len(inputs)
    if len(history) >= fewest:
        for tag, values in zip(tags, np.c_[u, y].T, strict=True):
            require_varying(tag, values)
    drive = Drive.of(u)
    scored = np.flatnonzero(drive.known & np.isfinite(y).any(axis=1))[::-1]
    for tag, values in zip(outputs, y.T, strict=True):
        rows = Experiment(drive, values).rows(1, 0)
        if len(rows) < fewest or np.count_nonzero(rows < scored[len(scored) // 5]) < fewest // 2:
            raise CalandriaError(
                f"Too few rows: {len(rows)} hold a good value of {tag!r} and of every input, and identification "
                f"needs at least {fewest}, spread over the record. Export a longer period."
            )
    return u, y


def _fit(data: Experiment, method: str, horizon: int | None) -> list[Channel]:
    if method == "arx":
        return fit_arx(data)
    length = horizon or max(20, int(1.3 * settling_samples(fit_arx(data), np.ones(data.inputs), _LONGEST_FIR)))
    return fit_fir(data, min(length, _LONGEST_FIR, len(data.rows(0, 0)) // 3))


def _try_methods(data: Experiment, methods: Sequence[str], horizon: int | None) -> dict[str, float]:
    """Each method's free-run fit on the last quarter of the rows, when fitted to the rest."""
    rows = data.rows(0, 0)
    split = int(rows[len(rows) * 3 // 4])
    runs = {method: data.drive.respond(_fit(data.until(split), method, horizon)) for method in methods}
    return {method: fit_percent(data.y[split:], run[split:]) for method, run in runs.items()}


def _validation(
    unseen: History, outputs: Sequence[str], simulated: Floats, candidates: dict[str, dict[str, float]]
) -> ModelValidation:
    actual = unseen.columns(outputs)
    kept = slice(None, None, -(-len(unseen) // _MOST_KEPT_POINTS))
    return ModelValidation(
        {tag: fit_percent(actual[:, i], simulated[:, i]) for i, tag in enumerate(outputs)},
        candidates,
        iso_texts(unseen.times[:1])[0],
        read_only(np.arange(len(unseen))[kept] * unseen.sample_time),
        read_only(actual[kept]),
        read_only(simulated[kept]),
    )


def _warnings(fit: dict[str, float], settling: Sequence[int], horizon: int) -> list[str]:
    warnings = []
    for (tag, percent), samples in zip(fit.items(), settling, strict=True):
        if percent < _POOR_FIT:
            warnings.append(
                f"The free run of {tag} fits only {percent:.0f} % on unseen data: the inputs explain little of it. "
                "Check its curves before using them."
            )
        if samples > horizon or samples == _LONGEST_AUTOMATIC_HORIZON:
            warnings.append(f"The responses of {tag} have not settled within {horizon} samples.")
    return warnings
