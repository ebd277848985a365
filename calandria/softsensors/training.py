"""Training a soft sensor: choose the inputs, blend the members, score them on unseen data, refit on all."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from calandria.core.arrays import Floats, Ints, thinned
from calandria.core.documents import Provenance
from calandria.core.durations import format_duration
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import needed
from calandria.core.history import History
from calandria.core.progress import Progress, silent
from calandria.core.threads import single_threaded
from calandria.softsensors.balance import Balance, fit_balance
from calandria.softsensors.blending import estimator_of, roll
from calandria.softsensors.delays import find_delays
from calandria.softsensors.evaporator import Evaporator
from calandria.softsensors.explaining import influences
from calandria.softsensors.features import segment_starts
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.members import member_names
from calandria.softsensors.refining import shortened, with_fallbacks
from calandria.softsensors.ridge import fit_ridge
from calandria.softsensors.screening import require_enough, sound_rows, true_readings, usable_inputs, without_copies
from calandria.softsensors.selection import MOST_INPUTS, pruned, strongest, watchable, wild
from calandria.softsensors.sensor import METHODS, SoftSensor
from calandria.softsensors.table import Table
from calandria.softsensors.validation import calibrate, score

_MEMORY = 256 * 60  # seconds that windows may reach back on a fast grid; 256 samples on any
_MOST_SEARCH_ROWS, _MOST_FITTED_ROWS = 20_000, 60_000


@dataclass(frozen=True, eq=False)
class _Task:
    """`y` is the target that each row should give. `lab` is the delay and period of results in service, in rows."""

    history: History
    y: Floats
    lab: tuple[int, int] | None
    plant: Evaporator | None

    def table(
        self, tags: Sequence[str], until: int, delays: Sequence[int] = ()
    ) -> tuple[Inputs, Balance | None, Table]:
        """Of all rows, with what needs fitting fitted to those before `until`. A balance is taken off the target."""
        values, step = self.history.columns(tags), self.history.sample_time
        guard = Inputs.learn(tags, values[:until])
        checked = guard.check(values)
        starts, longest = segment_starts(checked.cut), min(int(np.clip(_MEMORY / step, 256, 2048)), len(values) // 10)
        labelled = np.flatnonzero(np.isfinite(self.y) & ~checked.cut)
        early = sound_rows(checked, labelled[labelled < until], min(longest, 16))
        rows = np.r_[early, labelled[labelled >= until]][thinned(len(labelled), _MOST_FITTED_ROWS)]
        y, balance = self.y, None
        if self.plant:
            filled = guard.mean + guard.scale * checked.scaled
            balance = fit_balance(self.plant, tags, step, filled, starts, early, y[early])
            y = y - balance(filled, starts)
        return (
            guard,
            balance,
            Table(checked.scaled, starts, rows, y[rows], tuple(delays or [0] * len(tags)), longest, self.lab),
        )


@single_threaded()
def fit_sensor(
    history: History,
    target: str,
    *,
    inputs: Sequence[str] | None = None,
    method: str = "auto",
    ahead: float = 0.0,
    lab_delay: float | None = None,
    lab_every: float | None = None,
    plant: Evaporator | None = None,
    progress: Progress = silent,
) -> SoftSensor:
    """A sensor for `target` as it will be `ahead` seconds on. The target may be dense, or a few lab values.

    Inputs and delays are chosen on the first four fifths of the target's values, and so are the members' shares, from
    blocks predicted from the rows before them. The last fifth gives the score. All is then fitted to everything.
    `lab_delay` and `lab_every`, in seconds, describe results fed back in service.
    """
    _require_sound(history, method, ahead, plant)
    warnings, step = list(history.warnings), history.sample_time
    measured = true_readings(history.columns([target])[:, 0], target, warnings)
    lead = round(ahead / step)
    y = np.r_[measured[lead:], np.full(min(lead, len(measured)), np.nan)]
    tags, split = _candidates(history, target, y, inputs, method, plant, warnings)
    tags = without_copies(history, target, measured, tags, bool(inputs or method == "balance"), warnings)
    spacing = max(1, int(np.median(np.diff(np.flatnonzero(np.isfinite(y))))))
    every = max(1, round(lab_every / step)) if lab_every else spacing
    task = _Task(history, y, None if lab_delay is None else (int(np.ceil(lab_delay / step)) + lead, every), plant)

    progress(0.05, "finding delays and inputs")
    tags, delays, mistaken = _select(task, tags, split, choose=inputs is None and method != "balance")
    if mistaken.size:
        warnings.append(
            f"{mistaken.size} wild value(s) of {target} are left out, the first at {history.times[mistaken[0]]}."
        )
        y[mistaken] = np.nan
    *_, table = task.table(tags, split, delays)
    guard, balance, whole = task.table(tags, len(y), delays)
    progress(0.25, "fitting the members")
    first = int(np.searchsorted(table.rows, split))
    trial = roll(table, first, whole, member_names(method, table.part(slice(first))))

    progress(0.85, "scoring on unseen data")
    first -= len(table.rows) - len(trial.unseen.rows)
    validation = score(history, y, trial, first, calibrate(trial, first, step, lab_delay), lead)
    final = calibrate(trial, len(trial.errors), step, lab_delay)
    scores = validation.scores
    if scores["sensor"].rmse >= scores["mean"].rmse:
        warnings.append(f"On unseen data this sensor is no better than the mean of {target}. Do not rely on it.")
    elif np.std(validation.actual - validation.estimate) >= 0.99 * np.std(validation.actual):
        warnings.append(f"On unseen data this sensor does not follow the changes of {target}. Do not rely on it.")
    elif lead and scores["sensor"].rmse >= scores["last_lab"].rmse:
        warnings.append(f"On unseen data this forecast is no better than the last reading of {target}.")
    estimator = shortened(estimator_of(trial.final, final.shares, balance), whole, min(final.candidates.values()))
    estimator = estimator if balance else with_fallbacks(estimator, guard, whole)
    used = replace(history, tags=(*tags, target), values=np.c_[history.columns(tags), measured])
    return SoftSensor(
        target=target,
        sample_time=step,
        ahead=ahead,
        method=method,
        guard=guard,
        estimator=estimator,
        influences=influences(estimator, guard, whole),
        limits=_limits(y[np.isfinite(y)], history.units.get(target, "Brix" if plant else "")),
        spread=float(np.nanstd(y)),
        half_width=final.half_width,
        lab_update=final.update,
        units={tag: unit for tag, unit in history.units.items() if tag in used.tags},
        validation=validation,
        data=Provenance.of(used),
        formulas=needed(history.formulas, tags),
        warnings=tuple(warnings),
    )


def _require_sound(history: History, method: str, ahead: float, plant: Evaporator | None) -> None:
    require_known("method", [method], METHODS)
    if history.looks_ahead:
        raise CalandriaError("This history was smoothed, so each row knows its future. Train on the unsmoothed one.")
    if (method in ("balance", "hybrid", "pan")) != (plant is not None):
        raise CalandriaError("--method balance, hybrid or pan and --plant, the equipment's description, go together.")
    if abs(ahead / history.sample_time - round(ahead / history.sample_time)) > 1e-6:
        raise CalandriaError(
            f"--ahead must be a whole number of rows, which are {format_duration(history.sample_time)}."
        )


def _candidates(
    history: History,
    target: str,
    y: Floats,
    named: Sequence[str] | None,
    method: str,
    plant: Evaporator | None,
    warnings: list[str],
) -> tuple[list[str], int]:
    """The tags that may be inputs, and the row where the last fifth of the usable target values begins."""
    labelled = np.flatnonzero(np.isfinite(y))
    require_enough(len(labelled), target)
    own = usable_inputs(history, target, plant.tags, labelled, warnings) if plant else []
    tags = own if method == "balance" else usable_inputs(history, target, named, labelled, warnings)
    labelled = labelled[np.isfinite(history.columns(tags)[labelled]).any(axis=1)]
    require_enough(len(labelled), target)
    split = int(labelled[len(labelled) * 4 // 5])
    tags = usable_inputs(
        history.select(tags).rows(0, split), target, named and tags, labelled[labelled < split], warnings
    )
    return list(dict.fromkeys([*own, *tags])), split


def _select(task: _Task, tags: list[str], split: int, choose: bool) -> tuple[list[str], list[int], Ints]:
    """The inputs and their delays, from the rows before `split`; and the rows whose target value is a mistake."""
    guard, _, table = task.table(tags, split)
    required = {tags.index(tag) for tag in task.plant.tags} if task.plant else set()
    sampled = np.median(np.diff(table.rows)) > 1  # lab values; an analyser's odd ones are too few to matter
    sound = np.delete(np.arange(len(table.rows)), wild(table.target, 10.0 if sampled else 25.0))
    for last in (False, False, True):
        early = table.part(sound[table.rows[sound] < split][thinned(len(sound), _MOST_SEARCH_ROWS)])
        kept = watchable(guard) if choose else list(range(len(tags)))
        if choose and len(kept) > MOST_INPUTS:
            kept = [kept[j] for j in strongest(early.only(kept))]
        kept = sorted({*kept, *required})
        early = early.only(kept)
        delays = find_delays(early.scaled[:split], early.target, early.rows, early.longest // 2)
        early = replace(early, delays=tuple(delays))
        fit = fit_ridge(early)
        if last or not sampled:
            break
        before, sound = sound, np.delete(np.arange(len(table.rows)), wild(table.target - fit(table.only(kept)), 5.0))
        if np.array_equal(before, sound):
            break
    final = sorted({*pruned(early, fit), *map(kept.index, required)}) if choose else range(len(kept))
    return [tags[kept[j]] for j in final], [delays[j] for j in final], np.delete(table.rows, sound)


def _limits(values: Floats, unit: str) -> tuple[float, float]:
    """The range seen, widened by its own size each way, but not past zero, or 100 %, for a target that never was."""
    low, high = float(values.min()), float(values.max())
    floor, ceiling = 2 * low - high, 2 * high - low
    percent = high <= 100 and any(sign in unit.casefold() for sign in ("%", "brix", "bx"))
    return max(floor, 0.0) if low >= 0 else floor, min(ceiling, 100.0) if percent else ceiling
