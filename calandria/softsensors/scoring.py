"""A sensor's scores, interval and lab update, from its errors on unseen data."""

import numpy as np

from calandria.core.arrays import Floats, Ints, read_only
from calandria.core.history import History
from calandria.core.measures import errors
from calandria.core.times import iso_texts
from calandria.softsensors import lab_update
from calandria.softsensors.sensor import SensorValidation

_MOST_KEPT_POINTS = 5000
_USUAL_LAB_PERIOD = 7200.0  # seconds; for the baseline of a target that has no lab of its own


class Scoring:
    """Scores from `residuals` at `rows`, all on unseen data; those from `first` on took no part in choices."""

    def __init__(
        self,
        history: History,
        y: Floats,
        rows: Ints,
        residuals: Floats,
        first: int,
        lab_delay: float | None,
        lab_every: float | None,
    ) -> None:
        self._history, self._y, self._rows, self._first = history, y, rows, first
        step = history.sample_time
        spacing = max(1, int(np.median(np.diff(rows))))
        self._delay = int(np.ceil((lab_delay or 0) / step))
        self._every = max(1, round(lab_every / step)) if lab_every else 1
        self._residuals = residuals
        self.update = None
        if lab_delay is not None:
            gain = lab_update.tune_gain(rows[:first], residuals[:first], self._delay, self._every)
            self._residuals = residuals - lab_update.replay(rows, residuals, self._delay, self._every, gain)
            self.update = lab_update.LabUpdate(
                lab_delay, lab_every or spacing * step, gain, half_width(self._residuals)
            )
        elif spacing * step < _USUAL_LAB_PERIOD / 4:
            self._every = round(_USUAL_LAB_PERIOD / step)

    def validation(self, candidates: dict[str, float]) -> SensorValidation:
        y, late, residuals = self._y, self._rows[self._first :], self._residuals[self._first :]
        labelled = np.flatnonzero(np.isfinite(y))
        last_lab = lab_update.replay(labelled, y[labelled], self._delay, self._every, 1.0)
        mean = float(np.nanmean(y[: late[0]]))
        reported = labelled >= labelled[0] + max(self._delay, 1)
        estimates: dict[str, Floats | float] = {
            "sensor": y[late] - residuals,
            "mean": mean,
            "last_lab": np.where(reported, last_lab, mean)[np.searchsorted(labelled, late)],
        }
        kept = slice(None, None, -(-len(late) // _MOST_KEPT_POINTS))
        return SensorValidation(
            {name: score for name, value in estimates.items() if (score := errors(y[late], value))},
            float(np.mean(np.abs(residuals) <= half_width(self._residuals[: self._first]))),
            candidates,
            iso_texts(self._history.times[late[:1]])[0],
            read_only((late[kept] - late[0]) * self._history.sample_time),
            read_only(y[late][kept]),
            read_only((y[late] - residuals)[kept]),
        )


def half_width(residuals: Floats) -> float:
    """The size that 90 % of new errors stay within, with the split-conformal allowance for few rows."""
    return float(np.quantile(np.abs(residuals), min(1.0, 0.9 * (1 + 1 / len(residuals)))))
