"""A history's tags, thinned for drawing."""

from collections.abc import Sequence

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.documents import Document, plain
from calandria.core.history import History
from calandria.core.selection import within
from calandria.core.times import iso_texts

_STRETCHES = 1200


def trend(history: History, tags: Sequence[str], period: str | None = None) -> Document:
    inside = np.flatnonzero(within(history.times, period)) if period else np.array([0, len(history) - 1])
    first, stop = (max(int(inside[0]) - 1, 0), int(inside[-1]) + 2) if inside.size else (0, 0)
    found = []
    for tag, values in zip(tags, history.columns(tags)[first:stop].T, strict=True):
        rows = extremes(values, _STRETCHES)
        times, sparse = iso_texts(history.times[first + rows]), tag in history.sparse
        about = {
            "name": tag,
            "unit": history.units.get(tag, ""),
            "sparse": sparse,
            "states": history.states.get(tag, ()),
        }
        found.append(about | {"times": times, "values": plain(values[rows])})
    return {"tags": found}


def extremes(values: Floats, stretches: int) -> Ints:
    """The rows of each stretch's lowest and highest value, so that no spike is lost. A gap keeps a row too."""
    size = -(-len(values) // stretches)
    if size <= 2:
        return np.arange(len(values))
    parts = np.pad(values, (0, -len(values) % size), constant_values=np.nan).reshape(-1, size)
    ends = (
        np.where(np.isnan(parts), np.inf, parts).argmin(axis=1),
        np.where(np.isnan(parts), -np.inf, parts).argmax(axis=1),
    )
    return np.unique(np.array(ends) + size * np.arange(len(parts)))
