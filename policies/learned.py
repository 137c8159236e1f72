"""The general agent: a small network, trained once over random instances."""

import warnings
from pathlib import Path
from typing import Any

import numpy as np

from skpgym._files import PathLike, atomic_write
from skpgym._types import Bools, Floats
from skpgym.envs.state import State, known_weights
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.policies.learned_range import unlike_training
from skpgym.policies.pickling import StoredAsData
from skpgym.solvers.static.methods import solve

SHIPPED = Path(__file__).with_name("learned.npz")
# It covers the meaning of the features as well as the file's layout.
VERSION = 1

Layers = list[tuple[Floats, Floats]]


class LearnedPolicy(StoredAsData):
    """One network for every instance, which imitates the optimal policy. It needs no torch.

    The one that ships warns if the instance or the reveal is unlike those that it was trained on.

    Args:
        instance: the problem that it plans for.
        weights: a file from `python -m experiments.train_agent`; by default the one that ships.
    """

    _is_shipped = False

    def __init__(self, instance: Instance, *, weights: PathLike = SHIPPED) -> None:
        super().__init__(instance)
        self._layers = read_layers(weights)
        self._is_shipped = weights is SHIPPED
        if self._is_shipped and (reasons := unlike_training(instance)):
            _warn(reasons)
        if instance.capacity_price is not None:  # The network only accepts and rejects.
            self.purchase = solve(instance).purchase

    def accepts(self, batch: State) -> Bools:
        from skpgym.policies.learned_features import features

        k, room = batch.item[0], batch.remaining_capacity
        hides = batch.reveal == "accepted" and not self.instance.weights.independent
        if self._is_shipped and (batch.reveal == "before" or hides):
            _warn([f'the reveal is "{batch.reveal}"'])
        odds = scores(self._layers, features(self.instance, k, known_weights(batch), room))
        return (odds > 0) | self._must_accept(batch)


def _warn(reasons: list[str]) -> None:
    warnings.warn(
        f"the agent that ships was not trained on such problems ({'; '.join(reasons)}), and may "
        "lose far more than 2%: the policy lookahead holds for them",
        stacklevel=3,
    )


def scores(layers: Layers, inputs: Floats) -> Floats:
    """The network's log odds of accepting. Hidden layers are rectified."""
    for matrix, bias in layers[:-1]:
        inputs = np.maximum(inputs @ matrix + bias, 0)
    matrix, bias = layers[-1]
    return (inputs @ matrix + bias)[:, 0]


def write_layers(path: PathLike, layers: Layers) -> None:
    arrays: dict[str, Any] = {
        f"{name}_{k}": array.astype(np.float32)
        for k, layer in enumerate(layers)
        for name, array in zip(("matrix", "bias"), layer, strict=True)
    }
    with atomic_write(path) as file:
        np.savez(file, version=np.array(VERSION), **arrays)


def read_layers(path: PathLike) -> Layers:
    from skpgym.policies.learned_features import FEATURES

    try:
        with open(path, "rb") as file, np.load(file, allow_pickle=False) as arrays:
            if arrays["version"] != VERSION:
                raise ValueError(
                    f"its version is {arrays['version']}, and this skpgym reads {VERSION}"
                )
            count = sum(name.startswith("matrix_") for name in arrays)
            layers = [(arrays[f"matrix_{k}"], arrays[f"bias_{k}"]) for k in range(count)]
        if not np.isfinite(scores(layers, np.ones((1, FEATURES)))).all():
            raise ValueError("it holds NaN or infinity")
    except Exception as error:  # Damage can surface in zipfile, zlib or numpy's header parser.
        raise InputError(f"cannot use the weights in {path}: {error}") from None
    return layers
