"""Reading a model that trained on one knapsack."""

from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym.envs.feature_names import Feature
from skpgym.model.instance import Instance
from skpgym.policies import ModelPolicy
from skpgym.policies.provenance import last_observations
from skpgym.problems.interface import ModelReader


class KnapsackModels(ModelReader):
    def __init__(self, instance: Instance) -> None:
        self._instance = instance

    def observation_of(self, model: Any) -> str | None:
        from skpgym.envs.observations import observation_of

        return observation_of(getattr(model, "observation_space", None), self._instance.n)

    def seems_to_have_seen_ahead(self, model: Any) -> bool:
        last, law = last_observations(model, (len(Feature),)), self._instance.weights
        is_never_certain = (
            law.std.all()
            and law.lag_correlations is not None
            and np.abs(law.lag_correlations).max(initial=0) < 1
        )
        return bool(len(last) and not last[:, Feature.FORECAST_STD].any() and is_never_certain)

    def as_policy(self, model: Any, normalizer: Any) -> ModelPolicy | None:
        if model.action_space != spaces.Discrete(2):
            return None
        return ModelPolicy(self._instance, model, normalizer=normalizer, purchase=0.0)
