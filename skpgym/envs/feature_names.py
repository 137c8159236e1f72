"""The entries of the observations "features" and "raw"."""

from enum import IntEnum, auto


class Feature(IntEnum):
    """The index of each entry of the default observation. `FIT` is positive if the item fits.

    >>> from skpgym import Agent
    >>> fits = Agent(lambda observation: observation[Feature.FIT] > 0)
    """

    PROGRESS = 0
    ROOM_SHARE = auto()
    ROOM_IN_ITEMS = auto()
    VALUE = auto()
    VALUE_TO_COST = auto()
    FORECAST = auto()
    FORECAST_STD = auto()
    SURPRISE = auto()
    CORRELATION = auto()
    LATER_WEIGHT = auto()
    LATER_VALUE = auto()
    FIT = auto()
    FIT_AFTER_BETTER = auto()


FEATURE_NAMES = tuple(feature.name.lower() for feature in Feature)
RAW_NAMES = (*FEATURE_NAMES[: Feature.FORECAST], "mean", "std", "latest_weight", "is_new")
