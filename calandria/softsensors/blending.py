"""Weighing a sensor's members by how they did on later data."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
from scipy.optimize import nnls

from calandria.core.arrays import Floats
from calandria.core.threads import in_threads
from calandria.softsensors.balance import Balance
from calandria.softsensors.estimator import Estimator
from calandria.softsensors.learners import Member
from calandria.softsensors.members import Fitted, fit_members
from calandria.softsensors.table import Table

_PARTS, _DRAWS = 12, 60
_SMALLEST_SHARE = 0.04
_SHRINKAGE = 0.06
_USUAL_SHARES = {
    "ridge": 1.0,
    "drift-free ridge": 1.0,
    "log ridge": 1.0,
    "bayesian ridge": 8.0,
    "trees": 0.8,
    "static trees": 0.8,
}


@dataclass(frozen=True, eq=False)
class Trial:
    """`errors` has shape (rows of `unseen`, members). Each comes from a member fitted only to earlier rows."""

    unseen: Table
    errors: Floats
    final: dict[str, Fitted]


def roll(table: Table, split: int, whole: Table, names: Sequence[str]) -> Trial:
    """Fit the members up to each of three origins and run them to the next, and fit them to the `whole` table.

    The last origin is `split`, and the others are at a half and three quarters of it.
    """
    origins = [split // 2, split * 3 // 4, split, len(table.rows)]
    parts = [whole, *(table.part(slice(origin)) for origin in origins[2::-1])]
    final, *fits = in_threads(fit_members, [(part, names) for part in parts], len(table.rows) * table.inputs > 5000)
    blocks = [table.part(slice(start, stop)) for start, stop in pairwise(origins)]
    errors = [
        [block.target - fit[name](block) for name in names] for block, fit in zip(blocks, fits[::-1], strict=True)
    ]
    return Trial(table.part(slice(origins[0], None)), np.hstack(errors).T, final)


def shares(errors: Floats, names: Sequence[str]) -> Floats:
    """Each member's share of the blend, from `errors` of shape (rows, members).

    With many rows, these are the non-negative shares that leave the least squared error, averaged over random draws
    of blocks so that a member must win widely to take it all. A few dozen rows cannot show a winner: there a member
    keeps its usual share, less as it does worse than the best.
    """
    if len(names) < 2:
        return np.ones(len(names))
    # A level error is mostly luck, as there are few of them in any record.
    parts = np.array_split(errors, min(_PARTS, len(errors)))
    sums = np.array([part.T @ part - 0.75 * np.outer(part.sum(axis=0), part.mean(axis=0)) for part in parts])
    learnt = np.zeros(len(names))
    for draw in np.random.default_rng(0).exponential(size=(_DRAWS, len(parts))):
        gram = np.tensordot(draw, sums, 1)
        gram = gram / (np.diag(gram).min() + 1e-12 * np.trace(gram) + 1e-300) + _SHRINKAGE * np.eye(len(names))
        root = np.linalg.cholesky(gram).T
        found = nnls(root, np.linalg.solve(root.T, np.ones(len(names))))[0]
        learnt += found / found.sum() / _DRAWS
    losses = np.mean(errors**2, axis=0) + 1e-300
    usual = np.array([_USUAL_SHARES.get(name, 0.1) for name in names]) * (losses.min() / losses) ** 3
    trust = np.clip((len(errors) - 150) / 500, 0, 1)
    total = trust * learnt + (1 - trust) * usual / usual.sum()
    total *= total >= _SMALLEST_SHARE
    return np.asarray(total / total.sum())


def estimator_of(fitted: dict[str, Fitted], found: Floats, balance: Balance | None) -> Estimator:
    used = [(name, share, fitted[name]) for name, share in zip(fitted, found.tolist(), strict=True) if share]
    windows = sorted({window for *_, fit in used for window in fit.windows})
    place = {window: column for column, window in enumerate(windows)}
    members = (Member(name, share, tuple(place[w] for w in fit.windows), fit.learner) for name, share, fit in used)
    return Estimator(tuple(windows), tuple(members), balance)
