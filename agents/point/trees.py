"""Gradient boosting and random forests: grown by LightGBM, evaluated from plain arrays."""

from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from agents.arrays import Floats, Ints, compiled
from agents.stored import stored

if TYPE_CHECKING:
    import lightgbm

_REPEATABLE = {"num_threads": 1, "deterministic": True, "force_col_wise": True, "seed": 0, "verbose": -1}
_ROWS_AT_ONCE = 64
_ROOM_FOR_LEAVES = 40
"""The least size of a leaf shrinks until this many would fit, so that short histories still split."""


@stored("trees")
@dataclass(frozen=True)
class Trees:
    """A sum of complete binary trees, [tree, node]. The children of node k are 2k + 1 and 2k + 2."""

    feature: Ints
    threshold: Floats
    leaf: Floats

    def predict(self, inputs: Floats) -> Floats:
        return _sum_of_leaves(inputs, self.feature, self.threshold, self.leaf)


def fit_boosting(
    inputs: Floats,
    target: Floats,
    *,
    trees: int,
    depth: int,
    rate: float,
    leaf_rows: int,
    loss: str = "l2",
    feature_share: float = 0.5,
    random_splits: bool = False,
) -> Trees:
    """Gradient boosting. `loss` is l2 (the papers' Gaussian) or l1 (their Laplacian).

    Random split points give a smoother function than the best ones do.
    """
    options = {
        "objective": loss,
        "learning_rate": rate,
        "feature_fraction": feature_share,
        "extra_trees": random_splits,
    }
    return from_lightgbm(_grow(inputs, target, trees, depth, leaf_rows, options), depth)


def fit_forest(inputs: Floats, target: Floats, *, trees: int, depth: int, feature_share: float) -> Trees:
    """A random forest that tries `feature_share` of the inputs at each split."""
    options = {
        "boosting": "rf",
        "bagging_fraction": 0.4,
        "bagging_freq": 1,
        "feature_fraction_bynode": feature_share,
    }
    return from_lightgbm(_grow(inputs, target, trees, depth, 100, options), depth)


def _grow(
    inputs: Floats, target: Floats, trees: int, depth: int, leaf_rows: int, options: dict[str, Any]
) -> "lightgbm.Booster":
    import lightgbm

    shape = {
        "max_depth": depth,
        "num_leaves": 2**depth,
        "min_data_in_leaf": max(2, min(leaf_rows, len(target) // _ROOM_FOR_LEAVES)),
        "max_bin": 63,
        "bin_construct_sample_cnt": 4000,
    }
    options = _REPEATABLE | shape | options
    return lightgbm.train(options, lightgbm.Dataset(inputs, target), trees, keep_training_booster=True)


def from_lightgbm(booster: "lightgbm.Booster", depth: int) -> Trees:
    """Lay out a model of at most `depth` levels. It must have been trained without missing values."""
    dump = booster.dump_model()
    count, splits = len(dump["tree_info"]), 2**depth - 1
    feature = np.zeros((count, splits), np.uint16)
    threshold = np.full((count, splits), np.inf)
    leaf = np.zeros((count, splits + 1), np.float32)
    for tree, info in enumerate(dump["tree_info"]):
        waiting = [(0, info["tree_structure"])]
        while waiting:
            place, node = waiting.pop()
            if "leaf_value" in node:
                while place < splits:  # An infinite threshold sends every row left, down to the last level.
                    place = 2 * place + 1
                leaf[tree, place - splits] = node["leaf_value"]
            else:
                feature[tree, place], threshold[tree, place] = node["split_feature"], node["threshold"]
                waiting += [(2 * place + 1, node["left_child"]), (2 * place + 2, node["right_child"])]
    return Trees(feature, _rounded_down(threshold), leaf / count if dump["average_output"] else leaf)


def _rounded_down(values: Floats) -> Floats:
    """In single precision, such that single-precision inputs fall on the same side as before."""
    single = values.astype(np.float32)
    return np.where(single > values, np.nextafter(single, np.float32(-np.inf)), single)


@compiled
def _sum_of_leaves(inputs: Floats, feature: Ints, threshold: Floats, leaf: Floats) -> Floats:
    # Many rows descend side by side, so that the processor need not wait for each comparison.
    # Unsigned indices spare numba its test for negative ones.
    splits = feature.shape[1]
    depth = round(np.log2(splits + 1))
    total = np.zeros(len(inputs))
    nodes = np.empty(_ROWS_AT_ONCE, np.uint32)
    for start in range(0, len(inputs), _ROWS_AT_ONCE):
        block, sums = inputs[start : start + _ROWS_AT_ONCE], total[start : start + _ROWS_AT_ONCE]
        for tree in range(len(feature)):
            features, thresholds, leaves = feature[tree], threshold[tree], leaf[tree]
            nodes[:] = 0
            for _ in range(depth):
                for row in range(len(block)):
                    node = nodes[row]
                    nodes[row] = 2 * node + 1 + (block[row, features[node]] > thresholds[node])
            for row in range(len(block)):
                sums[row] += leaves[np.uint32(nodes[row] - splits)]
    return total
