"""The sets of windows that ridge regression chooses among."""

from collections.abc import Iterator, Sequence
from itertools import pairwise

import numpy as np

from calandria.softsensors.features import Window

Layout = dict[Window, float]  # each window, and the relative size expected of its weight


def layouts(delays: Sequence[int], longest: int, smooth: bool) -> Iterator[Layout]:
    """Every input now; each once at its delay; and each one's whole recent past. All straight and bent.

    With `smooth`, also a few overlapping means, which is all that a few dozen target values can pay for.
    """
    plain = [(_at_delays([0] * len(delays), 1), 1, np.inf)]
    plain += [(_at_delays(delays, width), width, np.inf) for width in (1, 5, 15) if width <= longest]
    for horizon in 2 ** np.arange(2, int(np.log2(max(longest, 1))) + 1):
        plain.append((_widening(delays, int(horizon)), max(1, int(horizon) // 6), horizon / 1.5))
    for windows, width, fading in plain:
        layout = {window: float(np.exp(-window.delay / fading)) for window in windows}
        yield layout
        newest = {window.input: window.delay for window in reversed(windows)}
        yield layout | {Window(i, delay, width, squared=True): 0.1 for i, delay in newest.items()}
    for w in (2**power for power in range(1, 10) if smooth and 4 * 2**power <= longest):
        fading_means = ((0, w, 0.5), (0, 3 * w // 2, 0.5), (0, 2 * w, 1.0), (0, 3 * w, 0.7), (0, 4 * w, 0.5))
        for means in (fading_means, ((0, w, 1.0), (0, 2 * w, 1.0), (w // 2, w, 1.0), (0, 3 * w, 0.5))):
            layout = {Window(j, delay, width): size for j in range(len(delays)) for delay, width, size in means}
            yield layout
            yield layout | {Window(j, 0, 2 * w, squared=True): 0.15 for j in range(len(delays))}


def _at_delays(delays: Sequence[int], width: int) -> list[Window]:
    return [Window(i, max(delay - width // 2, 0), width) for i, delay in enumerate(delays)]


def _widening(delays: Sequence[int], horizon: int) -> list[Window]:
    """Windows that tile each input's last `horizon` samples, narrow now and at its delay, wider elsewhere."""
    steps = {0, 1, 2, 3, 4} | {size * 2**power for power in range(1, 12) for size in (3, 4)}
    windows = []
    for i, delay in enumerate(delays):
        edges = steps | {horizon} | {delay + offset for offset in (-2, 0, 1, 2, 4, 8) if delay > 4}
        tiles = pairwise(sorted(edge for edge in edges if edge <= horizon))
        windows += [Window(i, near, far - near) for near, far in tiles]
    return windows
