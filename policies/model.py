"""Trained models as policies."""

import inspect
import warnings
from typing import Any

import numpy as np
from gymnasium import spaces

from skpgym import _checks
from skpgym._types import Bools
from skpgym.envs.state import State, as_batch
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance
from skpgym.policies.pickling import StoredAsData
from skpgym.policies.provenance import is_recurrent, needs_masks, provenance_of, was_normalised


class ModelPolicy(StoredAsData):
    """A Stable-Baselines3 model, or anything with `predict`, shown the observations it trained on.

    The model's spaces tell which environment and observation that was. Without spaces it is taken
    to be `skpgym/DSKP-v0` with the default observation. `predict` gets a batch of observations.
    `act` sees one state, so a model with a memory, masks or wrappers needs a `skpgym.Agent`.

    Args:
        instance: the problem that it plans for.
        model: the trained model.
        normalizer: the `VecNormalize` that the model trained with, or False for none. By default
            it is taken from the model's environment, which a loaded model no longer has.
        purchase: the capacity to buy, where that has a price; by default what it trained with.
    """

    _DERIVED = ("provenance", "_describer")

    def __init__(
        self,
        instance: Instance,
        model: Any,
        *,
        normalizer: Any = None,
        purchase: float | None = None,
    ) -> None:
        super().__init__(instance)
        self.provenance = provenance_of(model)
        trained_with = self.provenance.purchase if instance.capacity_price is not None else None
        self.purchase = instance.objective.checked_purchase(
            (trained_with or 0.0) if purchase is None else purchase
        )
        self._given_normalizer = normalizer
        if not callable(getattr(model, "predict", None)):
            raise InputError(f"a model needs a predict method, and {model!r:.60} has none")
        self._model = model
        self._normalizer = _normalizer_of(model, normalizer)
        self._describer = _describer_for(instance, model)
        actions: Any = getattr(model, "action_space", spaces.Discrete(2))
        self._chooses_all = actions == spaces.MultiBinary(instance.n)
        if not self._chooses_all and actions != spaces.Discrete(2):
            raise InputError(
                f"the model's actions are {actions}, but must be Discrete(2), "
                f"or MultiBinary({instance.n}) for skpgym/SSKP-v0"
            )
        accepted = inspect.signature(model.predict).parameters.values()
        flexible = any(
            one.name == "deterministic" or one.kind == one.VAR_KEYWORD for one in accepted
        )
        self._options = {"deterministic": True} if flexible else {}

    @property
    def given(self) -> tuple[Any, Any]:
        """The model and the normalizer, as they were passed."""
        return self._model, self._given_normalizer

    def _restore(self, released: dict[str, Any] | None) -> None:
        vars(self).setdefault("_given_normalizer", self._normalizer)  # Release 0.1.0 had none.
        self.provenance = provenance_of(self._model)
        self._describer = _describer_for(self.instance, self._model)

    def accepts(self, batch: State) -> Bools:
        if not self._chooses_all:
            return self._predict(batch, len(batch.item)) | self._must_accept(batch)
        start = State.after(batch.instance, purchase=self.purchase)
        return self._predict(as_batch(start), self.instance.n)[batch.item] | self._must_accept(
            batch
        )

    def _check(self, state: State) -> None:
        super()._check(state)
        line = "give evaluate the model itself, or skpgym.Agent(model, wrap=…)"
        if needs_masks(self._model) or is_recurrent(self._model):
            raise NotApplicableError(f"act cannot give a model its masks or its memory: {line}")
        if self.provenance.changes_more_than_scale:
            warnings.warn(
                f"act leaves out the wrappers that the model trained with: {line}", stacklevel=4
            )

    def _predict(self, batch: State, count: int) -> Bools:
        observations = self._describer.observations(batch)
        if self._normalizer:
            observations = self._normalizer.normalize_obs(observations)
        answer = self._model.predict(observations, **self._options)
        actions = answer[0] if isinstance(answer, tuple) else answer
        return _checks.flags("the prediction", np.ravel(actions), (count,))


def _describer_for(instance: Instance, model: Any) -> Any:
    from skpgym.envs.observations import Describer

    return Describer(instance, getattr(model, "observation_space", None))


def _normalizer_of(model: Any, given: Any) -> Any:
    if given is not None:
        if given is not False and not hasattr(given, "normalize_obs"):
            raise InputError(f"normalizer must be a VecNormalize or False, not {given!r:.60}")
        return given
    found = model.get_vec_normalize_env() if hasattr(model, "get_vec_normalize_env") else None
    if found is None and was_normalised(model):
        raise InputError(
            "the model trained with VecNormalize, whose statistics are not saved with it: "
            "pass ModelPolicy(instance, model, normalizer=VecNormalize.load(path, env))"
        )
    return found
