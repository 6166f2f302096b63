"""A fitted forest as plain arrays, since parameters are never pickled."""

from typing import Any

import numpy as np

from tailcast.numerics import kernel
from tailcast.plugin import Floats, Values


def as_arrays(forest: Any) -> Values:
    """Every tree's nodes, depth first: a split's left child is the next node.

    `roots` has each tree's first node. By node, `feature` is the lag that a split tests, `value`
    its threshold, and `right` its right child. At a leaf, `feature` is negative and `value` is the
    forecast.
    """
    trees = [estimator.tree_ for estimator in forest.estimators_]
    roots = np.cumsum([0, *(tree.node_count for tree in trees[:-1])])
    right = [tree.children_right + root for tree, root in zip(trees, roots, strict=True)]
    values = [np.where(t.feature < 0, t.value[:, 0, 0], t.threshold) for t in trees]
    return {
        "roots": roots,
        "feature": np.concatenate([tree.feature for tree in trees]).astype(np.int32),
        "value": np.concatenate(values),
        "right": np.concatenate(right).astype(np.int32),
    }


@kernel
def simulate(forest: tuple[Any, ...], known: Floats, errors: Floats) -> Floats:
    """The target's prices, shape (paths, days): each day the forest's forecast plus `errors`.

    `known` has shape (series, lags + days): the past prices, then the inputs as assumed ahead.
    """
    roots, feature, value, right = forest
    paths, days = errors.shape
    lags = known.shape[1] - days
    prices = errors.copy()
    for day in range(days):
        for root in roots:  # Trees outermost, so that each is read from the cache.
            for path in range(paths):
                node = root
                while feature[node] >= 0:
                    series, at = feature[node] // lags, feature[node] % lags + day
                    seen = (
                        prices[path, at - lags] if series == 0 and at >= lags else known[series, at]
                    )
                    node = node + 1 if np.float32(seen) <= value[node] else right[node]
                prices[path, day] += value[node] / len(roots)
    return prices
