"""History: tags on one regular time grid."""

import hashlib
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from calandria.core.arrays import Floats
from calandria.core.durations import Duration, format_duration, to_seconds
from calandria.core.errors import CalandriaError, require_known
from calandria.core.filters import CAUSAL_FILTERS, whittaker
from calandria.core.formulas import Formula
from calandria.core.times import to_micros

_LONGEST_FILTER = 5000  # samples; beyond this the smoother's equations lose precision


@dataclass(frozen=True, eq=False, repr=False)
class History:
    """Tags on one regular grid, NaN where there is no good value.

    `values` has shape (times, tags). `sample_time` is in seconds. The column of a text tag holds
    positions in `states[tag]`. Make one with `calandria.read`.
    """

    times: pd.DatetimeIndex
    tags: tuple[str, ...]
    values: Floats
    sample_time: float
    units: Mapping[str, str] = field(default_factory=dict)
    states: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    warnings: tuple[str, ...] = ()
    sparse: frozenset[str] = frozenset()  # lab tags, which were not held
    formulas: tuple[Formula, ...] = ()  # of the calculated tags
    looks_ahead: bool = False  # after two-sided smoothing

    def __post_init__(self) -> None:
        if self.values.shape != (len(self.times), len(self.tags)):
            raise CalandriaError("A History's values must have one row a time and one column a tag.")
        view = self.values.view()
        view.flags.writeable = False
        object.__setattr__(self, "values", view)

    def __len__(self) -> int:
        return len(self.times)

    def __repr__(self) -> str:
        return f"<History: {len(self.tags)} tags, {len(self)} rows every {format_duration(self.sample_time)}>"

    def __getitem__(self, tag: str) -> pd.Series:
        return self.select([tag]).to_frame()[tag]

    def columns(self, tags: Sequence[str]) -> Floats:
        """The numbers of `tags`, with shape (times, len(tags))."""
        for tag in tags:
            if tag in self.states:
                raise CalandriaError(f"Tag {tag!r} holds text such as {self.states[tag][0]!r}, not numbers.")
        return self.select(tags).values

    def select(self, tags: Sequence[str]) -> "History":
        """Only these tags, in this order."""
        require_known("tag", tags, self.tags)
        return replace(self, tags=tuple(tags), values=self.values[:, [self.tags.index(tag) for tag in tags]])

    def rows(self, start: int | None = None, stop: int | None = None) -> "History":
        """Only the rows from `start` up to `stop`."""
        return replace(self, times=self.times[start:stop], values=self.values[start:stop])

    def by_tag(self) -> dict[str, Floats]:
        return dict(zip(self.tags, self.values.T, strict=True))

    def calculate(self, formulas: Sequence[Formula], *, strict: bool = True) -> "History":
        """With calculated tags added. Unless `strict`, a state that a formula tests for need not occur."""
        if not formulas:
            return self
        columns = self.by_tag()
        for formula in formulas:
            require_known("tag", formula.tags, columns)
            columns[formula.name] = formula.compute(columns, self.states, strict)
        values = np.column_stack(list(columns.values()))
        return replace(self, tags=tuple(columns), values=values, formulas=(*self.formulas, *formulas))

    def smooth(self, period: Duration) -> "History":
        """Waves shorter than `period` removed, with no lag. This looks ahead, so sensors refuse the result."""
        return replace(self._each_tag(whittaker, period), looks_ahead=True)

    def filter(self, length: Duration, kind: str = "mean") -> "History":
        """Filtered using only the past: a moving `mean` or `median`, or a first-order `lag`."""
        require_known("filter", [kind], CAUSAL_FILTERS)
        return self._each_tag(CAUSAL_FILTERS[kind], length)

    def _each_tag(self, change: Callable[[Floats, float], Floats], length: Duration) -> "History":
        samples = to_seconds(length) / self.sample_time
        if samples > _LONGEST_FILTER:
            raise CalandriaError(
                f"A filter may span {_LONGEST_FILTER} samples, not {samples:.0f}. Use a longer --every."
            )
        columns = [x if tag in self.states else change(x, samples) for tag, x in self.by_tag().items()]
        return replace(self, values=np.column_stack(columns))

    def to_frame(self) -> pd.DataFrame:
        """A copy as a DataFrame, with text tags as categories."""
        frame = pd.DataFrame(self.values, index=self.times, columns=list(self.tags), copy=True)
        for tag in self.states.keys() & set(self.tags):
            codes = frame[tag].fillna(-1).astype(int)
            frame[tag] = pd.Categorical.from_codes(codes, pd.Index(self.states[tag]))
        return frame

    def fingerprint(self) -> str:
        """SHA-256 of the tags, times and values: equal data give equal fingerprints."""
        digest = hashlib.sha256("\n".join(self.tags).encode())
        digest.update(to_micros(self.times).astype("<i8").tobytes())
        digest.update(np.where(np.isnan(self.values), np.nan, self.values).astype("<f8").tobytes())
        return digest.hexdigest()


def require_varying(tag: str, values: Floats) -> None:
    """A tag that is all bad or constant cannot be modelled."""
    good = values[np.isfinite(values)]
    if not good.size:
        raise CalandriaError(f"Tag {tag!r} has no good value. Leave it out, or export a period when it worked.")
    if np.ptp(good) == 0:
        raise CalandriaError(f"Tag {tag!r} is constant at {good[0]:g}. Leave it out, or export a period when it moved.")
