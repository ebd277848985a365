"""What looks wrong in a history: frozen stretches, spikes and shutdowns. Nothing is removed."""

from dataclasses import dataclass

import numpy as np

from calandria.core.arrays import Floats, Mask
from calandria.core.history import History
from calandria.core.signals import frozen, stretches

_SAMPLE = 20_000  # rows that the statistics of a long history are taken from
_SPIKE = 12  # times the usual change between samples
_SHORTEST_SHUTDOWN = 5  # rows

Spans = list[tuple[int, int]]


@dataclass(frozen=True)
class Shutdowns:
    """The rows when the plant was down, and a condition on one tag that leaves them out."""

    spans: Spans
    tag: str
    threshold: float


def frozen_spans(values: Floats) -> Spans:
    return stretches(frozen(values))


def spikes(values: Floats) -> Spans:
    """Runs of one to three samples that leap away from both neighbours, which agree with each other."""
    good = np.isfinite(values)
    rows = None if good.all() else np.flatnonzero(good)
    signal = values if rows is None else values[rows]
    steps = np.diff(signal)
    sizes = np.abs(steps)
    seen = _sample(sizes)
    if np.count_nonzero(seen) < 20:
        return []
    large = np.flatnonzero(sizes > max(_SPIKE * np.median(seen[seen > 0]), 2 * np.quantile(seen, 0.9)))
    away, back = large[:-1], large[1:]
    returned = np.abs(signal[back + 1] - signal[away]) < 0.4 * np.minimum(sizes[away], sizes[back])
    found = (back - away <= 3) & returned
    found[1:] &= ~found[:-1]  # the way back from one spike is not the start of another
    starts, lasts = away[found] + 1, back[found]
    if rows is not None:
        starts, lasts = rows[starts], rows[lasts]
    return list(zip(starts.tolist(), (lasts + 1).tolist(), strict=True))


def shutdowns(history: History) -> Shutdowns | None:
    """Stretches when several tags that run well clear of zero, such as flows, fall to it together."""
    running, down = 0, dict[str, tuple[float, Mask]]()
    for tag, values in zip(history.tags, history.values.T, strict=True):
        seen = _sample(values)
        seen = seen[np.isfinite(seen)]
        if tag in history.states or len(seen) < 30:
            continue
        level, high = np.quantile(seen, [0.75, 0.95])
        if level > 0 and 0 < high - level < 0.5 * level:
            running += 1
            stopped = np.count_nonzero(np.abs(seen) < 0.1 * level)
            if stopped > np.count_nonzero(seen < 0.4 * level) - stopped:
                down[tag] = level, values < 0.1 * level
    needed = 1 if running <= 3 else max(2, round(0.15 * running))
    if len(down) < needed:
        return None
    stopped_together = np.sum([mask for _, mask in down.values()], axis=0) >= needed
    spans = [(start, stop) for start, stop in stretches(stopped_together) if stop - start >= _SHORTEST_SHUTDOWN]
    tag = min(down, key=lambda name: np.count_nonzero(down[name][1] != stopped_together))
    return Shutdowns(spans, tag, float(f"{down[tag][0] / 2:.2g}")) if spans else None


def _sample(values: Floats) -> Floats:
    return values[:: max(1, len(values) // _SAMPLE)]
