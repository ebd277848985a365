"""A sensor's scores, interval and lab update, from its errors on unseen data."""

from dataclasses import dataclass, replace

import numpy as np

from calandria.core.arrays import Floats, Ints, read_only, thinned
from calandria.core.history import History
from calandria.core.measures import Z90, errors
from calandria.core.times import SECOND, iso_texts
from calandria.softsensors.blending import Trial, shares
from calandria.softsensors.lab_tuning import Replay, fed_back
from calandria.softsensors.lab_update import Correction, LabUpdate, Results
from calandria.softsensors.sensor import SensorValidation

_MOST_KEPT_POINTS, _MOST_REPLAYED = 5000, 6000
_USUAL_LAB_PERIOD = 7200.0  # seconds; for the baseline of a target that has no lab of its own


@dataclass(frozen=True, eq=False)
class Calibration:
    """`candidates` holds each member's RMS error. `half_width` is that of the interval without lab results."""

    shares: Floats
    candidates: dict[str, float]
    half_width: float
    update: LabUpdate | None


def calibrate(trial: Trial, count: int, step: float, lab_delay: float | None) -> Calibration:
    """From the first `count` rows of the trial. With a lab, members are judged by the error that its update leaves."""
    rows, raw, lab = trial.unseen.rows[:count], trial.errors[:count], trial.unseen.lab
    names, update = tuple(trial.final), None
    if lab is None or lab_delay is None:
        left, found = raw, shares(raw, names)
    else:
        replay = Replay(rows, *lab)
        found = np.eye(len(names))[names.index("drift-free ridge") if "drift-free ridge" in names else 0]
        for _ in range(2):
            model = replay.tune(raw @ found)
            left = replay.remainder(model) @ raw
            found = shares(left, names)
        update = _sized(LabUpdate(lab_delay, lab[1] * step, model, 1.0, 1e100), rows, raw @ found, lab, step)
    candidates = dict(zip(names, np.sqrt(np.mean(left**2, axis=0)).tolist(), strict=True))
    return Calibration(found, candidates, half_width(raw @ found), update)


def _sized(update: LabUpdate, rows: Ints, residuals: Floats, lab: tuple[int, int], step: float) -> LabUpdate:
    """With the interval and the limit for wild results that these residuals call for."""
    rows, residuals = rows[-_MOST_REPLAYED * lab[1] :], residuals[-_MOST_REPLAYED * lab[1] :]
    found = _replayed(update, rows, residuals, lab, step)
    surprise = (np.abs(residuals - found.bias) / found.deviation)[found.active]
    surprise = surprise if surprise.size else np.abs(residuals)
    width = half_width(surprise) + 1e-9 * float(np.abs(residuals).max()) + 1e-100
    usual = float(np.quantile(surprise, 0.995 if len(surprise) > 400 else 0.9))
    return replace(update, width=width, wild=max(4.5, 1.5 * Z90 * usual / width))


def _replayed(update: LabUpdate, rows: Ints, residuals: Floats, lab: tuple[int, int], step: float) -> Correction:
    times, fed = rows * round(step * SECOND), fed_back(rows, lab[1])
    results = Results(times[fed], times[fed] + max(lab[0], 1) * round(step * SECOND), residuals[fed])
    return update.correct(times, results, np.inf)


def score(history: History, y: Floats, trial: Trial, first: int, early: Calibration, ahead: int) -> SensorValidation:
    """On the trial's rows from `first` on, with all that the rows before them led to. `y` is `ahead` rows early."""
    rows, residuals, step = trial.unseen.rows, trial.errors @ early.shares, history.sample_time
    late, width = rows[first:], np.full(len(rows), early.half_width)
    labelled = np.flatnonzero(np.isfinite(y))
    lab = trial.unseen.lab
    if lab and early.update:
        begin = max(0, first - 100 * lab[1])
        found = _replayed(early.update, rows[begin:], residuals[begin:], lab, step)
        residuals[begin:] -= found.bias
        width[begin:][found.active] = found.half_width[found.active]
    elif ahead or np.median(np.diff(labelled)) * step >= _USUAL_LAB_PERIOD / 4:
        lab = (ahead, 1)
    delay, every = lab or (0, max(1, round(_USUAL_LAB_PERIOD / step)))
    fed = labelled[fed_back(labelled, every)]
    mean = float(np.nanmean(y[: late[0]]))
    last = np.r_[mean, y[fed]][np.searchsorted(fed + max(delay, 1), late, "right")]
    estimate = y[late] - residuals[first:]
    estimates: dict[str, Floats | float] = {"sensor": estimate, "mean": mean, "last_lab": last}
    kept = thinned(len(late), _MOST_KEPT_POINTS)
    return SensorValidation(
        {name: found_errors for name, value in estimates.items() if (found_errors := errors(y[late], value))},
        float(np.mean(np.abs(residuals[first:]) <= width[first:])),
        early.candidates,
        iso_texts(history.times[late[:1]])[0],
        read_only((late[kept] - late[0]) * step),
        read_only(y[late][kept]),
        read_only(estimate[kept]),
        read_only(width[first:][kept]),
    )


def half_width(residuals: Floats) -> float:
    """The size that 90 % of new errors stay within, with the split-conformal allowance for few rows."""
    return float(np.quantile(np.abs(residuals), min(1.0, 0.9 * (1 + 1 / len(residuals)))))
