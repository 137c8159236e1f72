"""Telling a plain environment's observations from ones that were rescaled or shifted."""

from typing import Any

import numpy as np

from skpgym.envs.feature_names import FEATURE_NAMES, RAW_NAMES
from skpgym.envs.features import FEATURE_LIMIT
from skpgym.envs.items import ITEM_COLUMNS

_NORMALISED_CONSTANT = 0.02  # VecNormalize turns a constant into less than 0.01.


def is_plain(batch: Any) -> bool | None:
    """By what always holds for plain ones. None where that cannot be told."""
    if isinstance(batch, np.ndarray) and _are_wider_features(batch):
        return True
    if isinstance(batch, dict) and "action_mask" in batch:
        return _are_masks(batch["action_mask"])
    if isinstance(batch, np.ndarray) and batch.shape[1:] == (len(FEATURE_NAMES),):
        return _are_features(dict(zip(FEATURE_NAMES, batch.T.astype(np.float64), strict=True)))
    if isinstance(batch, np.ndarray) and batch.shape[1:] == (len(RAW_NAMES),):
        raw = dict(zip(RAW_NAMES, batch.T, strict=True))
        return _all(np.isin(raw["is_new"], (0, 1)), raw["progress"] >= 0, raw["std"] >= 0)
    if isinstance(batch, dict) and batch.keys() == {*ITEM_COLUMNS, "knapsack"}:
        mask = batch["mask"]
        padding = (batch[column][mask == 0] == 0 for column in ITEM_COLUMNS)
        return _all(np.isin(mask, (0, 1)), mask[:, 0] == 1, batch["std"] >= 0, *padding)
    if isinstance(batch, dict) and {"forecast_std", "item"} <= batch.keys():
        if (batch["forecast_std"] < 0).any():
            return False
        return _all(batch["shortage_cost"] > _NORMALISED_CONSTANT) or None
    return None


def _are_wider_features(batch: np.ndarray) -> bool:
    """They end in a mask, and can be as long as those of one knapsack."""
    is_long = batch.ndim == 2 and batch.shape[1] > len(RAW_NAMES)
    return is_long and _all(np.isin(batch[:, -2:], (0, 1)), np.abs(batch) <= 1, batch[:, 2:4] >= 0)


def _are_masks(masks: np.ndarray) -> bool:
    return _all(np.isin(masks, (0, 1)), masks.any(axis=1))


def _are_features(features: dict[str, np.ndarray]) -> bool:
    """The feature "fit" follows from two of the others."""
    squashed, forecast = features["room_in_items"], features["forecast"]
    spare = 2 * (4 * squashed / np.maximum(1 - np.abs(squashed), 1e-9) - forecast)
    agrees = np.abs(spare / (1 + np.abs(spare)) - features["fit"]) < 1e-3
    return _all(
        agrees | (np.abs(forecast) == FEATURE_LIMIT),
        features["progress"] >= 0,
        features["forecast_std"] >= 0,
    )


def _all(*conditions: Any) -> bool:
    return all(one.all() for one in conditions)
