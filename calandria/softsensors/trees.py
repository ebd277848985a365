"""Gradient-boosted trees, fitted by scikit-learn and copied into arrays."""

from typing import Any

import numpy as np
from sklearn.ensemble import HistGradientBoostingRegressor

from calandria.core.arrays import Floats, read_only, thinned
from calandria.softsensors.learners import Trees

_DEPTH, _TREES = 5, 150
_MOST_ROWS = 12_000


def fit_trees(features: Floats, target: Floats, projection: Floats) -> Trees:
    """On features @ projection. The trees are small, and each split sees a random third of the columns."""
    kept = thinned(len(target), _MOST_ROWS)
    z, target = features[kept] @ projection, target[kept]
    booster = HistGradientBoostingRegressor(
        max_iter=_TREES,
        learning_rate=0.05,
        max_depth=_DEPTH,
        max_leaf_nodes=12,
        min_samples_leaf=int(np.clip(len(target) // 100, 3, 40)),
        max_features=0.3,
        max_bins=127,
        early_stopping=False,
        random_state=0,
    )
    return as_arrays(booster.fit(z, target), projection)


def as_arrays(booster: Any, projection: Floats) -> Trees:
    """A leaf above the last level becomes a subtree that gives the same value everywhere."""
    inner = 2**_DEPTH - 1
    splits, thresholds, leaves = [], [], []
    for (tree,) in booster._predictors:  # scikit-learn has no public view of these trees
        nodes, sources = tree.nodes, np.zeros(2 * inner + 1, int)
        for n in range(inner):
            node = nodes[sources[n]]
            sources[2 * n + 1 : 2 * n + 3] = sources[n] if node["is_leaf"] else (node["left"], node["right"])
        splits.append(nodes["feature_idx"][sources[:inner]])
        thresholds.append(nodes["num_threshold"][sources[:inner]])
        leaves.append(nodes["value"][sources[inner:]])
    values = np.array(leaves)
    values[0] += booster._baseline_prediction.item()
    # A threshold may equal a value that recurs, and rounding must not then decide the side.
    limits = np.array(thresholds) + 1e-9 * (1 + np.abs(thresholds))
    return Trees(read_only(projection), read_only(splits), read_only(limits), read_only(values))
