"""Default settings of PPO and DQN for this problem."""

from typing import Any, NamedTuple

import torch
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule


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
            "learning_rate": LinearSchedule(6e-3, 0, 1),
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
            "learning_rate": LinearSchedule(2e-3, 0, 1),
            "policy_kwargs": {"net_arch": [64, 64]},
        },
    ),
}
