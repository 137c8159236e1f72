"""Default settings of PPO and DQN for this problem."""

from typing import Any, NamedTuple

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm


class FallingRate(NamedTuple):
    """A learning rate that falls in a straight line to zero."""

    first: float

    def __call__(self, remaining: float) -> float:
        return self.first * max(remaining, 0.0)


class Algorithm(NamedTuple):
    kind: type[BaseAlgorithm]
    steps: int
    copies: int
    settings: dict[str, Any]


# Episodes are short and finite, so nothing is discounted. Large batches suit a CPU, and average
# out the noise in the weights.
ALGORITHMS = {
    "ppo": Algorithm(
        PPO,
        steps=4_500_000,
        copies=512,
        settings={
            "gamma": 1.0,
            "gae_lambda": 0.8,
            "n_steps": 32,
            "batch_size": 2048,
            "n_epochs": 4,
            "learning_rate": FallingRate(6e-3),
            "ent_coef": 0.03,
            "policy_kwargs": {"net_arch": [64, 64], "activation_fn": torch.nn.ReLU},
        },
    ),
    "dqn": Algorithm(
        DQN,
        steps=2_000_000,
        copies=128,
        settings={
            "gamma": 1.0,
            "buffer_size": 200_000,
            "learning_starts": 4096,
            "batch_size": 512,
            "train_freq": 1,
            "target_update_interval": 8192,
            "exploration_fraction": 0.3,
            "exploration_final_eps": 0.05,
            "learning_rate": FallingRate(2e-3),
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    ),
}
