"""The fitted soft sensor."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats, Ints, Mask, Stored
from calandria.core.documents import Document, Provenance, from_document, to_document
from calandria.core.errors import CalandriaError
from calandria.core.formulas import Formula, measured_tags
from calandria.core.grid import Data, on_model_grid
from calandria.core.history import History
from calandria.core.labs import Labs
from calandria.core.measures import Z90, Errors
from calandria.core.readings import parse_times
from calandria.core.times import require_same_clock, times_from, to_micros
from calandria.softsensors.estimates import Estimate, Estimates, RawEstimate
from calandria.softsensors.estimator import WARMING_UP, Estimator
from calandria.softsensors.explaining import Influence
from calandria.softsensors.features import Window, segment_starts, window_means
from calandria.softsensors.inputs import Checked, Inputs
from calandria.softsensors.lab_update import Corrected, Correction, LabUpdate, Results

if TYPE_CHECKING:
    from calandria.softsensors.stream import SensorStream

Lab = pd.DataFrame | pd.Series | Labs

METHODS = ("auto", "ridge", "pls", "network", "trees", "balance", "hybrid", "pan")
_TAINTED = 0.2  # a window with more than this share of failed samples still carries the failure
_DRIFTED = 2.5  # half-widths of the uncorrected interval


@dataclass(frozen=True, eq=False)
class SensorValidation:
    """How the sensor did on the last fifth of its data, which took no part in any choice.

    `scores` holds "sensor" and the baselines "mean" and "last_lab". `candidates` holds each member's
    RMSE on the earlier blocks that set their shares. `seconds` counts from `start`.
    """

    scores: dict[str, Errors]
    coverage: float
    candidates: dict[str, float]
    start: str
    seconds: Stored
    actual: Stored
    estimate: Stored
    half_width: Stored

    @property
    def times(self) -> pd.DatetimeIndex:
        return times_from(self.start, self.seconds)


@dataclass(frozen=True, eq=False, repr=False)
class SoftSensor:
    """estimate[t] = estimator(checked inputs up to t) + lab bias, kept within `limits`.

    It is of the target `ahead` seconds after t. `spread` is the target's standard deviation, and `half_width` that of
    the 90 % interval without lab results. Make one with `calandria.train`.
    """

    KIND: ClassVar[str] = "sensor"
    FORMAT_VERSION: ClassVar[int] = 1

    target: str
    sample_time: float
    ahead: float
    method: str
    guard: Inputs
    estimator: Estimator
    influences: tuple[Influence, ...]
    limits: tuple[float, float]
    spread: float
    half_width: float
    lab_update: LabUpdate | None
    units: dict[str, str]
    validation: SensorValidation | None
    data: Provenance
    warnings: tuple[str, ...]
    formulas: tuple[Formula, ...] = ()

    def __post_init__(self) -> None:
        used = {window.input for window in self.estimator.windows}
        if max(used, default=0) >= len(self.inputs) or len(self.influences) != len(self.inputs):
            raise ValueError("the windows do not match the inputs")

    def __repr__(self) -> str:
        return f"<SoftSensor: {self.target} from {len(self.inputs)} inputs by {self.method}>"

    @property
    def inputs(self) -> tuple[str, ...]:
        return self.guard.tags

    @cached_property
    def required_tags(self) -> tuple[str, ...]:
        """The plant's tags that `predict` needs: the inputs, with calculated ones replaced by their parts."""
        return measured_tags(self.formulas, self.inputs)

    @cached_property
    def memory(self) -> int:
        """How many samples before the present one an estimate and its checks use."""
        return self.estimator.reach + self.guard.memory

    @property
    def shares(self) -> Mapping[str, float]:
        """Each member's share of the blend."""
        return self.estimator.shares

    @property
    def holds(self) -> dict[str, float | None]:
        """For how many seconds each input's last reading stands; None for ever."""
        limits = zip(self.inputs, self.guard.steady, strict=True)
        return {tag: samples and samples * self.sample_time for tag, samples in limits}

    @property
    def scored_on(self) -> str:
        if self.method == "pan":
            return "the values given, to which nothing was fitted"
        return "the last fifth of the data, which it had not seen"

    def input_table(self) -> pd.DataFrame:
        """For each input, strongest first: its delay in seconds, effect and gain, and its range in training."""
        table = pd.DataFrame([vars(influence) for influence in self.influences], list(self.inputs))
        table = table.assign(delay=table["delay"] * self.sample_time, low=self.guard.low, high=self.guard.high)
        return table[["delay", "effect", "gain", "low", "high"]].sort_values("effect", ascending=False)

    def predict(self, data: Data, lab: Lab | None = None, resets: Sequence[Any] = ()) -> pd.DataFrame:
        """`estimate`, `low`, `high`, `status` and `reasons` for each time on the sensor's own grid.

        The target is never read from `data`. Results in `lab`, indexed by sampling time, correct the estimate from
        when they would have been reported. At each time in `resets`, earlier results are forgotten.
        """
        return self.estimate(data, lab, resets).to_frame()

    def stream(self) -> "SensorStream":
        """For samples that come one at a time."""
        from calandria.softsensors.stream import SensorStream

        return SensorStream(self)

    def estimate(self, data: Data, lab: Lab | None = None, resets: Sequence[Any] = ()) -> Estimates:
        """As `predict`, with the reasons as lists and with the warnings."""
        history = on_model_grid(data, self.sample_time, self.holds, self.formulas, ignore=[self.target])
        raws = self._raw(self.guard.check(history.columns(self.inputs)), np.arange(len(history)))
        corrections: Sequence[Corrected | None] = [None] * len(raws)
        if lab is not None:
            results = self._results(history, raws, lab, resets)
            corrections = self.correct(to_micros(history.times), results).by_time()
        rows = list(map(self.finish, history.times, raws, corrections))
        return Estimates.of(history.times, rows, history.warnings)

    def raw_last(self, values: Floats) -> tuple[RawEstimate, bool]:
        """For the last of these rows of inputs, and whether all of that row is healthy."""
        checked = self.guard.check(values)
        return self._raw(checked, np.array([len(values) - 1]))[0], not checked.flagged[-1].any()

    def raw_in_range(self, row: Floats) -> RawEstimate | None:
        """As `raw_last` for a single row, and much quicker, as no other check can fail. None if it is out of range."""
        if not self.guard.in_range(row):
            return None
        if self.estimator.balance:
            return self.raw_last(row[None])[0]
        return self.estimator.healthy(self.estimator.at_rest((row - self.guard.mean) / self.guard.scale), 0)

    def _raw(self, checked: Checked, rows: Ints) -> list[RawEstimate]:
        starts, cut = segment_starts(checked.cut), checked.cut[rows]
        value = np.where(cut, np.nan, self.estimator(self.guard, checked, starts, rows))
        ages = rows - starts[rows]
        findings: dict[str, Mask] = {WARMING_UP: ~cut & (ages < self.estimator.warm_up)}
        findings["no batch is under way"] = ~cut & np.isnan(value)
        effects = self._effects(checked, starts, rows)
        variance = np.zeros(len(rows))
        for j in np.flatnonzero(checked.flagged.any(axis=0)).tolist():
            tag, own = self.inputs[j], self.estimator.windows_of(j)
            findings |= {f"{tag}: {what}": flags[rows, j] for what, flags in checked.flags.items()}
            lasting = checked.lost[:, [j]] | checked.flags["frozen"][:, [j]]
            share = window_means(lasting.astype(float), own, starts, rows).max(axis=1)
            findings[f"{tag}: recovering"] = ~checked.flagged[rows, j] & (share > _TAINTED + 1e-9)
            doubt = window_means(checked.doubt[:, [j]], own, starts, rows).max(axis=1)
            variance += (effects[:, j] * np.where(doubt > 1e-9, doubt, 0)) ** 2
        reasons: list[tuple[str, ...]] = [()] * len(rows)
        for reason, where in findings.items():
            for row in np.flatnonzero(where).tolist():
                reasons[row] += (reason,)
        usual = min(self.half_width, Z90 * self.validation.scores["sensor"].rmse if self.validation else np.inf)
        bad = np.isnan(value) | (variance > max(0.5 * self.spread, usual) ** 2)
        unsettled = self.estimator.unsettled(ages).tolist()
        return list(map(RawEstimate, value.tolist(), np.sqrt(variance).tolist(), bad.tolist(), reasons, unsettled))

    def _effects(self, checked: Checked, starts: Ints, rows: Ints) -> Floats:
        """The error in the estimate for a unit of doubt in each input: less for one whose fallback is at work."""
        effects = np.tile([influence.effect for influence in self.influences], (len(rows), 1))
        failed, losses = np.flatnonzero(checked.lost.any(axis=0)), self.estimator.losses
        if losses is not None and failed.size:
            spans = [Window(j, 0, self.estimator.reach + 1) for j in range(len(failed))]
            lost = window_means(checked.lost[:, failed].astype(float), spans, starts, rows) > 1e-9
            alone = lost & (lost.sum(axis=1, keepdims=True) == 1)
            effects[:, failed] = np.where(alone, (losses / self.guard.unexplained)[failed], effects[:, failed])
        return effects

    def update(self) -> LabUpdate:
        if self.lab_update is None:
            raise CalandriaError("This sensor takes no lab results. Train it with --lab-delay, or leave out --lab.")
        return self.lab_update

    def correct(self, times: Ints, results: Results) -> Correction:
        return self.update().correct(times, results, _DRIFTED * self.half_width)

    def finish(self, time: pd.Timestamp, raw: RawEstimate, lab: Corrected | None) -> Estimate:
        """With the lab's correction, the limits, the interval and the status."""
        reasons, (bias, half_width) = raw.reasons, lab[:2] if lab else (0.0, self.half_width)
        if lab and lab.held_back:
            reasons += (f"{self.target}: a wild lab result is held back",)
        if lab and lab.drifting:
            reasons += (f"{self.target}: drift from the lab",)
        value, (floor, ceiling) = raw.value + bias, self.limits
        if value < floor or value > ceiling:
            value, reasons = min(max(value, floor), ceiling), (*reasons, f"{self.target}: beyond its limits")
        half_width = (half_width**2 + Z90**2 * (raw.doubt**2 + raw.unsettled**2)) ** 0.5
        status = "bad" if raw.bad else "suspect" if reasons else "good"
        return Estimate(time, value, value - half_width, value + half_width, status, reasons, bias)

    def _results(self, history: History, raws: Sequence[RawEstimate], lab: Lab, resets: Sequence[Any]) -> Results:
        labs = lab if isinstance(lab, Labs) else Labs.from_frame(lab, self.target)
        known = labs.known_from(self.update().delay)
        rows = labs.rows_on(history.times + pd.Timedelta(seconds=self.ahead), self.sample_time)
        value, doubts = np.array([raw.for_lab for raw in raws]).T
        residuals = np.where(rows >= 0, labs.values - value[rows], np.nan)
        usable, forget = np.abs(residuals) < 1e100, parse_times(pd.Series(list(resets), dtype=object))
        if len(forget):
            require_same_clock(forget.tz, history.times.tz, "the history and its resets")
        sampled = to_micros(history.times)[rows[usable]]
        return Results(
            sampled, known[usable], residuals[usable], tuple(to_micros(forget).tolist()), doubts[rows[usable]]
        )

    def to_document(self) -> Document:
        return to_document(self, self.KIND, self.FORMAT_VERSION)

    @classmethod
    def from_document(cls, document: Mapping[str, Any]) -> "SoftSensor":
        return from_document(cls, document, cls.KIND, cls.FORMAT_VERSION)
