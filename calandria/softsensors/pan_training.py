"""Making a pan sensor. Nothing is fitted: the history gives the inputs' usual ranges, and any lab values a score."""

from dataclasses import replace

import numpy as np

from calandria.core.arrays import Floats, read_only
from calandria.core.documents import Provenance
from calandria.core.errors import CalandriaError, listing
from calandria.core.formulas import needed
from calandria.core.history import History, require_varying
from calandria.core.measures import Z90, errors, rms
from calandria.core.times import iso_texts
from calandria.softsensors.descriptions import UNITS
from calandria.softsensors.estimator import Estimator
from calandria.softsensors.explaining import Influence
from calandria.softsensors.features import segment_starts
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.pan import QUANTITIES, Pan, PanBalance
from calandria.softsensors.sensor import SensorValidation, SoftSensor
from calandria.softsensors.validation import half_width

_BIASES = {"brix": 0.5, "level": 2.0, "pressure": 0.01}  # assumed standard deviations, in Brix, % and bar
_SEED_ERROR = 1.2
_FEWEST, _MOST_ROWS = 10, 20_000


def make_pan_sensor(history: History, target: str, pan: Pan) -> SoftSensor:
    """The target's name says which quantity it is: it must end in size, cv, crystals or supersaturation."""
    quantity = next((name for name in QUANTITIES if target.casefold().endswith(name)), None)
    if quantity is None:
        raise CalandriaError(
            f"For a pan, --target must be or end in one of: {listing(QUANTITIES)}. {target!r} does not."
        )
    history = history.rows(max(len(history) - _MOST_ROWS, 0))
    values = history.columns(pan.tags)
    for tag, column in zip(pan.tags, values.T, strict=True):
        require_varying(tag, column)
    guard = Inputs.learn(pan.tags, values)
    checked, balance = guard.check(values), PanBalance(pan, pan.tags, history.sample_time, quantity)
    filled, starts = guard.mean + guard.scale * checked.scaled, segment_starts(checked.cut)
    usual = balance(filled, starts)
    if np.isfinite(usual).sum() < _FEWEST or not np.nanstd(usual):
        raise CalandriaError(
            f"No batch was found in which {pan.seeding} leaves zero and crystals then grow. Check the units."
        )

    def change(shift: Floats | float = 0.0, plant: Pan = pan) -> Floats:
        found = replace(balance, plant=plant)(filled + shift, starts) - usual
        return np.asarray(found[np.isfinite(found)])

    changes = [change(plant=pan.model_copy(update={"seed_mass": _SEED_ERROR * pan.seed_mass}))]
    influences = dict.fromkeys(pan.tags, Influence(float(np.nanstd(usual)), 0.0, 0))
    for name, size in _BIASES.items():
        if (signal := getattr(pan, name)).tag:
            nudge, j = size / UNITS[signal.unit][0], pan.tags.index(signal.tag)
            changes.append(change(nudge * np.eye(len(pan.tags))[j]))
            influences[signal.tag] = Influence(
                abs(rms(changes[-1]) / nudge * guard.scale[j]), changes[-1].mean() / nudge, 0
            )
    width = Z90 * float(np.linalg.norm([rms(found) for found in changes]))
    validation = _scored(history, target, usual, width)
    if validation:
        width = max(width, half_width(validation.actual - validation.estimate))
    unscored = (
        f"With under {_FEWEST} values of {target} to check it on, the interval rests on assumed instrument errors."
    )
    used = history.select(pan.tags)
    return SoftSensor(
        target=target,
        sample_time=history.sample_time,
        ahead=0.0,
        method="pan",
        guard=guard,
        estimator=Estimator((), (), balance),
        influences=tuple(influences.values()),
        limits=(0.0, 100.0 if QUANTITIES[quantity] == "%" else 1e4),
        spread=float(np.nanstd(usual)),
        half_width=width,
        lab_update=None,
        units=dict(used.units) | ({target: QUANTITIES[quantity]} if QUANTITIES[quantity] else {}),
        validation=validation,
        data=Provenance.of(used),
        formulas=needed(history.formulas, pan.tags),
        warnings=(*history.warnings, *[unscored] * (validation is None)),
    )


def _scored(history: History, target: str, estimate: Floats, width: float) -> SensorValidation | None:
    actual = history.columns([target])[:, 0] if target in history.tags else np.full(len(history), np.nan)
    rows = np.flatnonzero(np.isfinite(actual - estimate))
    if len(rows) < _FEWEST:
        return None
    actual, estimate = actual[rows], estimate[rows]
    scores = {
        name: found for name, x in (("sensor", estimate), ("mean", actual.mean())) if (found := errors(actual, x))
    }
    series = ((rows - rows[0]) * history.sample_time, actual, estimate, np.full(len(rows), width))
    coverage = float(np.mean(np.abs(actual - estimate) <= width))
    return SensorValidation(scores, coverage, {}, iso_texts(history.times[rows[:1]])[0], *map(read_only, series))
