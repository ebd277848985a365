"""Which tags and rows of a history a sensor may learn from."""

from collections.abc import Sequence

import numpy as np

from calandria.core.arrays import Floats, Ints
from calandria.core.errors import CalandriaError, listing
from calandria.core.formulas import needed
from calandria.core.history import History, require_varying
from calandria.core.measures import rms
from calandria.core.signals import frozen, run_lengths, unchanged_for
from calandria.softsensors.features import Window, segment_starts, window_means
from calandria.softsensors.inputs import Checked

FEWEST_ROWS = 25


def require_enough(count: int, target: str) -> None:
    if count < FEWEST_ROWS:
        raise CalandriaError(
            f"Too few rows: {count} hold a usable value of {target!r} beside good inputs, and training "
            f"needs at least {FEWEST_ROWS}. Export a longer period."
        )


def true_readings(values: Floats, target: str, warnings: list[str]) -> Floats:
    """The target without its held and frozen values, which are old news and not truth."""
    if len(values) < FEWEST_ROWS:
        require_enough(int(np.isfinite(values).sum()), target)
    require_varying(target, values)
    fresh = np.isfinite(values) & (unchanged_for(values) == 0)
    if np.median(run_lengths(values)[fresh]) >= 4:
        warnings.append(f"{target} repeats each value for several rows, so only the first row of each is used.")
        return np.where(fresh, values, np.nan)
    stuck = frozen(values)
    if stuck.any():
        warnings.append(f"{target} is frozen in {stuck.sum()} rows, which are left out.")
    return np.where(stuck, np.nan, values)


def usable_inputs(
    history: History, target: str, named: Sequence[str] | None, rows: Ints, warnings: list[str]
) -> list[str]:
    """The named inputs, checked; or without names, every other tag that varies and is mostly good."""

    def gives_away(tag: str) -> bool:
        """Whether the tag is the target, or is calculated from it."""
        return tag == target or any(target in formula.tags for formula in needed(history.formulas, [tag]))

    if named is not None:
        for tag in filter(gives_away, named):
            what = f"The target {tag!r}" if tag == target else f"{tag!r} is calculated from the target, so it"
            raise CalandriaError(f"{what} cannot also be an input. Take it out of --inputs.")
        for tag, values in zip(named, history.columns(named).T, strict=True):
            require_varying(tag, values)
            if not np.isfinite(values[rows]).any():
                raise CalandriaError(f"Input {tag!r} has no good value while {target!r} has one. Leave it out.")
        return list(named)
    usable, skipped = [], dict[str, list[str]]()
    for tag, values in zip(history.tags, history.values.T, strict=True):
        good = values[rows][np.isfinite(values[rows])]
        if gives_away(tag):
            continue
        if tag in history.states:
            skipped.setdefault("text", []).append(tag)
        elif tag in history.sparse:
            skipped.setdefault("lab samples", []).append(tag)
        elif len(good) < 0.5 * len(rows) or np.isfinite(values[rows[0] : rows[-1]]).mean() < 0.2:
            skipped.setdefault("mostly bad or missing", []).append(tag)
        elif np.ptp(good) == 0:
            skipped.setdefault("constant", []).append(tag)
        else:
            usable.append(tag)
    notes = [f"{listing(tags)} ({why})" for why, tags in skipped.items()]
    if not usable:
        raise CalandriaError(f"No tag can serve as an input for {target!r}: {'; '.join(notes) or 'there is no other'}.")
    if notes:
        warnings.append(f"Not considered as inputs: {'; '.join(notes)}.")
    return usable


def without_copies(
    history: History, target: str, values: Floats, tags: list[str], keep: bool, warnings: list[str]
) -> list[str]:
    """A tag that follows the target almost exactly is most likely the same instrument."""
    rows, copies = np.flatnonzero(np.isfinite(values)), []
    for tag, column in zip(tags, history.columns(tags).T, strict=True):
        both = rows[np.isfinite(column[rows])]
        x, y = column[both], values[both]
        if len(both) >= FEWEST_ROWS and np.ptp(x) and np.ptp(y):
            alike = abs(np.corrcoef(x, y)[0, 1])
            if alike > 0.9999 or (alike > 0.98 and rms(x - y) < 0.2 * np.std(y)):
                copies.append(tag)
    keep = keep or len(copies) == len(tags)
    if copies:
        fate = "The sensor will fail with it" if keep else "It is left out; name it in --inputs to use it"
        warnings.append(f"{listing(copies)} looks like a copy of {target}. {fate}.")
    return tags if keep else [tag for tag in tags if tag not in copies]


def sound_rows(checked: Checked, rows: Ints, reach: int) -> Ints:
    """Those of `rows` whose last `reach` samples are all there and healthy.

    If that leaves under 60 % of them, rows with a healthy present will do, and failing that all that
    have any input; the failed values in those are reconstructed as they would be in service.
    """
    starts = segment_starts(checked.cut)
    failed = checked.doubt.max(axis=1) > 0
    rows = rows[~checked.cut[rows]]
    recent = window_means(failed[:, None].astype(float), [Window(0, 0, reach + 1)], starts, rows)[:, 0]
    for sound in ((recent == 0) & (rows - starts[rows] >= reach), ~failed[rows]):
        if sound.sum() >= max(0.6 * len(rows), FEWEST_ROWS):
            return np.asarray(rows[sound])
    return rows
