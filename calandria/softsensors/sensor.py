"""The fitted soft sensor."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats, Ints, Mask, Stored
from calandria.core.documents import Document, Provenance, from_document, to_document
from calandria.core.errors import CalandriaError
from calandria.core.formulas import Formula, measured_tags
from calandria.core.grid import Data, on_model_grid
from calandria.core.history import History
from calandria.core.labs import Labs
from calandria.core.measures import Errors
from calandria.core.times import to_micros
from calandria.softsensors.estimates import Estimates, grade
from calandria.softsensors.features import Window, segment_starts, window_means
from calandria.softsensors.inputs import Checked, Inputs
from calandria.softsensors.lab_update import LabUpdate, bias_at
from calandria.softsensors.learners import Learner

_Z90 = 1.645
_TAINTED = 0.2  # a window with more than this share of failed samples still carries the failure


@dataclass(frozen=True, eq=False)
class SensorValidation:
    """How the sensor did on the last fifth of its data, which took no part in any choice.

    `scores` holds "sensor" and the baselines "mean" and "last_lab". `candidates` holds each method's
    RMSE on the earlier blocks that chose among them. `seconds` counts from `start`.
    """

    scores: dict[str, Errors]
    coverage: float
    candidates: dict[str, float]
    start: str
    seconds: Stored
    actual: Stored
    estimate: Stored


@dataclass(frozen=True, eq=False, repr=False)
class SoftSensor:
    """estimate[t] = learner(window means of the standardised inputs up to t), kept within `limits`.

    A delay of d means that the input d samples before t is used. `effects` is how far the estimate
    typically moves with each input, in the target's unit. Make one with `calandria.train`.
    """

    KIND: ClassVar[str] = "sensor"
    FORMAT_VERSION: ClassVar[int] = 1

    target: str
    sample_time: float
    method: str
    guard: Inputs
    windows: tuple[Window, ...]
    learner: Learner
    delays: tuple[int, ...]
    effects: Stored
    limits: tuple[float, float]
    spread: float
    half_width: float
    lab_update: LabUpdate | None
    units: dict[str, str]
    validation: SensorValidation
    data: Provenance
    warnings: tuple[str, ...]
    formulas: tuple[Formula, ...] = ()

    def __post_init__(self) -> None:
        if {window.input for window in self.windows} != set(range(len(self.inputs))):
            raise ValueError("the windows do not match the inputs")
        if not np.isfinite(self.learner(np.zeros((1, len(self.windows))))).all():
            raise ValueError("the weights are not all numbers")

    def __repr__(self) -> str:
        return f"<SoftSensor: {self.target} from {len(self.inputs)} inputs by {self.method}>"

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.guard.tags

    @property
    def required_tags(self) -> tuple[str, ...]:
        """The plant's tags that `predict` needs: the inputs, with calculated ones replaced by their parts."""
        return measured_tags(self.formulas, self.inputs)

    @property
    def memory(self) -> int:
        """How many samples before the present one an estimate uses."""
        return max(window.reach for window in self.windows)

    def input_table(self) -> pd.DataFrame:
        """For each input, strongest first: its delay in seconds, its effect, and its range in training."""
        delays = np.array(self.delays) * self.sample_time
        columns = {"delay": delays, "effect": self.effects, "low": self.guard.low, "high": self.guard.high}
        return pd.DataFrame(columns, list(self.inputs)).sort_values("effect", ascending=False)

    def predict(self, data: Data, lab: pd.DataFrame | pd.Series | Labs | None = None) -> pd.DataFrame:
        """`estimate`, `low`, `high`, `status` and `reasons` for each time on the sensor's own grid.

        The target is never read from `data`. Results in `lab`, indexed by sampling time, correct the
        bias from when they would have been reported.
        """
        return self.estimate(data, lab).to_frame()

    def estimate(self, data: Data, lab: pd.DataFrame | pd.Series | Labs | None = None) -> Estimates:
        """As `predict`, with the reasons as lists and with the warnings."""
        hold = {
            tag: None if samples is None else samples * self.sample_time
            for tag, samples in zip(self.inputs, self.guard.steady, strict=True)
        }
        history = on_model_grid(data, self.sample_time, hold, self.formulas, ignore=[self.target])
        checked = self.guard.check(history.columns(self.inputs))
        starts = segment_starts(checked.cut)
        value = np.where(checked.cut, np.nan, self.learner(window_means(checked.scaled, self.windows, starts)))
        findings, doubt = self._findings(checked, starts)
        bad = checked.cut | (doubt > max(0.5 * self.spread, self.half_width))
        half_width = np.full(len(value), self.half_width)
        if lab is not None:
            bias, width = self._lab_bias(history, np.where(bad, np.nan, value), lab)
            value, half_width = value + np.nan_to_num(bias), np.where(np.isnan(bias), half_width, width)
        findings[f"{self.target}: beyond its limits"] = (value < self.limits[0]) | (value > self.limits[1])
        value = np.clip(value, *self.limits)
        half_width = np.hypot(half_width, _Z90 * doubt)
        status, reasons = grade(findings, bad)
        return Estimates(
            history.times, value, value - half_width, value + half_width, status, reasons, history.warnings
        )

    def _findings(self, checked: Checked, starts: Ints) -> tuple[dict[str, Mask], Floats]:
        """What is wrong at each row, by reason, and the standard deviation it adds to the estimate."""
        findings = {"warming up": ~checked.cut & (np.arange(len(starts)) - starts < self.memory)}
        variance = np.zeros(len(starts))
        for j, tag in enumerate(self.inputs):
            findings[f"{tag}: missing"] = checked.missing[:, j]
            findings[f"{tag}: frozen"] = checked.frozen[:, j]
            findings[f"{tag}: out of range"] = checked.outside[:, j]
            failed = checked.doubt[:, j] > 0
            if failed.any() or checked.outside[:, j].any():
                own = [Window(0, w.delay, w.width) for w in self.windows if w.input == j]
                flagged = failed | checked.outside[:, j]
                share = window_means(flagged[:, None].astype(float), own, starts).max(axis=1)
                findings[f"{tag}: recovering"] = ~flagged & (share > _TAINTED + 1e-9)
                variance += (self.effects[j] * window_means(checked.doubt[:, [j]], own, starts).max(axis=1)) ** 2
        return findings, np.sqrt(variance)

    def _lab_bias(self, history: History, value: Floats, lab: pd.DataFrame | pd.Series | Labs) -> tuple[Floats, float]:
        update = self.lab_update
        if update is None:
            raise CalandriaError("This sensor takes no lab results. Train it with --lab-delay, or leave out --lab.")
        labs = lab if isinstance(lab, Labs) else Labs.from_frame(lab, self.target)
        rows = labs.rows_on(history.times, self.sample_time)
        residuals = np.where(rows >= 0, labs.values - value[rows], np.nan)
        usable = np.isfinite(residuals)
        known = labs.known_from(update.delay)[usable]
        return bias_at(to_micros(history.times), known, residuals[usable], update.gain), update.half_width

    def to_document(self) -> Document:
        return to_document(self, self.KIND, self.FORMAT_VERSION)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "SoftSensor":
        return from_document(cls, document, cls.KIND, cls.FORMAT_VERSION)
