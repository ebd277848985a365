"""Training a soft sensor: find the features, pick a method, score it on unseen data, refit on all."""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import pairwise

import numpy as np

from calandria.core.arrays import Floats, Ints, read_only
from calandria.core.documents import Provenance
from calandria.core.errors import CalandriaError, require_known
from calandria.core.formulas import needed
from calandria.core.history import History
from calandria.core.progress import Progress, silent
from calandria.softsensors.delays import find_delays, lag_correlations
from calandria.softsensors.features import Window, segment_starts, window_means
from calandria.softsensors.inputs import Inputs
from calandria.softsensors.learners import Learner, Linear
from calandria.softsensors.linear import fit_pls, fit_ridge, pls_path
from calandria.softsensors.scoring import Scoring, half_width
from calandria.softsensors.screening import require_enough, sound_rows, true_readings, usable_inputs
from calandria.softsensors.search import Choice, choose_features
from calandria.softsensors.sensor import SoftSensor

METHODS = ("auto", "ridge", "pls", "network")

_MEMORY = 256 * 60  # seconds that windows may reach back on a fast grid; 256 samples on any
_MOST_INPUTS = 40
_MOST_SEARCH_ROWS = 20_000
_FEWEST_NETWORK_ROWS = 200

Fit = Callable[[Floats, Floats], Learner]


@dataclass(frozen=True)
class _Recipe:
    tags: tuple[str, ...]
    choice: Choice

    @property
    def windows(self) -> tuple[Window, ...]:
        return self.choice.windows

    def ridge(self, x: Floats, y: Floats) -> Linear:
        return fit_ridge(x, y, self.choice.priors, self.choice.shares)

    def network(self, x: Floats, y: Floats) -> Learner:
        """A network on each tag as the ridge fit delays and smooths it."""
        from calandria.softsensors.network import fit_network  # torch takes seconds to load

        own = [[w.input == j and not w.squared for j in range(len(self.tags))] for w in self.windows]
        return fit_network(x, y, self.ridge(x, y).weights[:, None] * np.array(own))

    def delays(self, x: Floats, y: Floats) -> tuple[int, ...]:
        """For each tag, the lag by which half of its weight in the ridge fit has acted."""
        by_lag = np.zeros((len(self.tags), max(w.reach for w in self.windows) + 1))
        for window, weight in zip(self.windows, self.ridge(x, y).weights, strict=True):
            if not window.squared:
                by_lag[window.input, window.delay : window.reach + 1] += weight / window.width
        acted = np.cumsum(np.abs(by_lag), axis=1)
        return tuple(np.argmax(acted >= acted[:, -1:] / 2, axis=1).tolist())

    def features(self, history: History, rows: Ints, learn_until: int) -> tuple[Inputs, Ints, Floats]:
        """The input statistics up to a row, the sound ones of `rows`, and their features."""
        values = history.columns(self.tags)
        guard = Inputs.learn(self.tags, values[:learn_until])
        checked = guard.check(values)
        rows = sound_rows(checked, rows, max(window.reach for window in self.windows))
        return guard, rows, window_means(checked.scaled, self.windows, segment_starts(checked.cut), rows)


def fit_sensor(
    history: History,
    target: str,
    *,
    inputs: Sequence[str] | None = None,
    method: str = "auto",
    lab_delay: float | None = None,
    lab_every: float | None = None,
    progress: Progress = silent,
) -> SoftSensor:
    """A sensor for `target`, which may be dense or hold only a few lab values.

    Delays, windows and inputs are chosen on the first four fifths of the target's values, and so is the
    method, with each of four blocks predicted from the rows before it. The last fifth gives the score. The
    chosen recipe is then fitted to everything.

    `lab_delay` and `lab_every`, in seconds, describe results fed back in service.
    """
    require_known("method", [method], METHODS)
    if history.looks_ahead:
        raise CalandriaError("This history was smoothed, so each row knows its future. Train on the unsmoothed one.")
    warnings = list(history.warnings)
    y = true_readings(history.columns([target])[:, 0], target, warnings)
    labelled = np.flatnonzero(np.isfinite(y))
    require_enough(len(labelled), target)
    tags = usable_inputs(history, target, inputs, labelled, warnings)
    labelled = labelled[np.isfinite(history.columns(tags)[labelled]).any(axis=1)]
    require_enough(len(labelled), target)
    split = int(labelled[len(labelled) * 4 // 5])
    early, late = labelled[labelled < split], labelled[labelled >= split]
    tags = usable_inputs(history.select(tags).rows(0, split), target, inputs and tags, early, warnings)

    progress(0.05, "finding delays and inputs")
    recipe = _find_recipe(history.select(tags).rows(0, split), y, early, prune=inputs is None)
    guard, rows, x = recipe.features(history.rows(0, split), early, split)
    fits, unseen = {}, {}
    for name, fit, estimates in _candidates(method, x, y[rows], recipe, progress):
        fits[name], unseen[name] = fit, estimates
    tried = rows[_later_blocks(len(rows))[0].start :]
    candidates = {name: float(np.sqrt(np.mean((y[tried] - value) ** 2))) for name, value in unseen.items()}
    chosen = _pick({name: y[tried] - value for name, value in unseen.items()})

    progress(0.8, "scoring on unseen data")
    checked = guard.check(history.columns(recipe.tags))
    x_late = window_means(checked.scaled, recipe.windows, segment_starts(checked.cut), late)
    estimate = np.clip(fits[chosen](x, y[rows])(x_late), *_limits(y[early]))
    residuals = np.r_[y[tried] - unseen[chosen], y[late] - estimate]
    scoring = Scoring(history, y, np.r_[tried, late], residuals, len(tried), lab_delay, lab_every)
    validation = scoring.validation(candidates)
    if validation.scores["sensor"].rmse >= validation.scores["mean"].rmse:
        warnings.append(f"On unseen data this sensor is no better than the mean of {target}. Do not rely on it.")

    progress(0.9, "fitting on all data")
    guard, rows, x = recipe.features(history, labelled, len(history))
    learner = fits[chosen](x, y[rows])
    used = replace(history, tags=(*recipe.tags, target), values=np.c_[history.columns(recipe.tags), y])
    return SoftSensor(
        target=target,
        sample_time=history.sample_time,
        method=chosen,
        guard=guard,
        windows=recipe.windows,
        learner=learner,
        delays=recipe.delays(x, y[rows]),
        effects=_effects(learner, x, recipe),
        limits=_limits(y[labelled]),
        spread=float(np.std(y[labelled])),
        half_width=half_width(residuals),
        lab_update=scoring.update,
        units={tag: unit for tag, unit in history.units.items() if tag in used.tags},
        validation=validation,
        data=Provenance.of(used),
        formulas=needed(history.formulas, recipe.tags),
        warnings=tuple(warnings),
    )


def _find_recipe(history: History, y: Floats, rows: Ints, prune: bool) -> _Recipe:
    longest = min(int(np.clip(_MEMORY / history.sample_time, 256, 2048)), len(history) // 10)
    tags = history.tags
    checked = Inputs.learn(tags, history.values).check(history.values)
    if prune and len(tags) > _MOST_INPUTS:
        strength = np.abs(lag_correlations(checked.scaled, y[rows], rows, longest)).max(axis=0)
        strongest = [tags[j] for j in np.sort(np.argsort(-strength)[:_MOST_INPUTS])]
        return _find_recipe(history.select(strongest), y, rows, prune)
    rows = sound_rows(checked, rows, min(longest, 32))
    rows = rows[:: -(-len(rows) // _MOST_SEARCH_ROWS)]
    delays = find_delays(checked.scaled, y[rows], rows, longest // 2)
    choice = choose_features(checked.scaled, segment_starts(checked.cut), rows, y[rows], delays, longest, prune)
    kept = sorted({window.input for window in choice.windows})
    windows = tuple(replace(window, input=kept.index(window.input)) for window in choice.windows)
    return _Recipe(tuple(tags[j] for j in kept), replace(choice, windows=windows))


def _later_blocks(count: int) -> list[slice]:
    """Four blocks that tile the later half of the rows. Each is predicted from all rows before it."""
    return [slice(a, b) for a, b in pairwise(np.linspace(count / 2, count, 5).astype(int).tolist())]


def _candidates(
    method: str, x: Floats, y: Floats, recipe: _Recipe, progress: Progress
) -> Iterator[tuple[str, Fit, Floats]]:
    """Each method to try, with its estimates for the later blocks."""
    blocks = _later_blocks(len(y))

    def ahead(fit: Fit) -> Floats:
        return np.concatenate([fit(x[: b.start], y[: b.start])(x[b]) for b in blocks])

    if method in ("auto", "ridge"):
        progress(0.3, "trying ridge")
        yield "ridge", recipe.ridge, ahead(recipe.ridge)
    if method in ("auto", "pls"):
        progress(0.35, "trying PLS")
        paths = [[model(x[b]) for model in pls_path(x[: b.start], y[: b.start], 20)] for b in blocks]
        by_size = [np.concatenate(parts) for parts in zip(*paths, strict=False)]
        best = int(np.argmin([np.mean((y[blocks[0].start :] - value) ** 2) for value in by_size]))
        yield "pls", partial(fit_pls, components=best + 1), by_size[best]
    if method == "network" or (method == "auto" and len(y) >= _FEWEST_NETWORK_ROWS):
        progress(0.45, "trying the network")
        yield "network", recipe.network, ahead(recipe.network)


def _pick(residuals: dict[str, Floats]) -> str:
    """The first method, unless another beats it both overall and in three of the four blocks."""
    errors = {name: np.array([np.mean(part**2) for part in np.array_split(e, 4)]) for name, e in residuals.items()}
    first = next(iter(errors.values()))
    worthy = [name for name, e in errors.items() if e is first or np.count_nonzero(e < 0.95 * first) >= 3]
    return min(worthy, key=lambda name: errors[name].sum())


def _limits(values: Floats) -> tuple[float, float]:
    """The range seen, widened by its own size each way, but not below zero for a target that never was."""
    low, high = float(values.min()), float(values.max())
    floor = 2 * low - high
    return max(floor, 0.0) if low >= 0 else floor, 2 * high - low


def _effects(learner: Learner, x: Floats, recipe: _Recipe) -> Floats:
    """The RMS change in the estimate when each input is held at its mean."""
    x = x[:: -(-len(x) // _MOST_SEARCH_ROWS)]
    owners = np.array([window.input for window in recipe.windows])
    changes = [learner(np.where(owners == j, 0.0, x)) - learner(x) for j in range(len(recipe.tags))]
    return read_only(np.sqrt(np.mean(np.square(changes), axis=1)))
