"""Default settings of PPO and DQN for this problem."""

from collections.abc import Collection
from typing import Any, NamedTuple

import torch
from gymnasium import spaces
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.utils import LinearSchedule
from stable_baselines3.common.vec_env import VecEnv

from skpgym import _checks
from skpgym.errors import MissingExtraError, NotApplicableError
from skpgym.training.networks import ItemsEncoder, SelectionPolicy


class Algorithm(NamedTuple):
    steps: int
    copies: int
    settings: dict[str, Any]


# Episodes are short and finite, so nothing is discounted. Large batches suit a CPU, and average
# out the noise in the weights.
ALGORITHMS = {
    "ppo": Algorithm(
        steps=4_500_000,
        copies=512,
        settings={
            "policy": "MlpPolicy",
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
    "recurrent-ppo": Algorithm(
        steps=1_200_000,
        copies=256,
        settings={
            "policy": "MlpLstmPolicy",
            "gamma": 1.0,
            "gae_lambda": 0.8,
            "n_steps": 40,
            "batch_size": 2560,
            "n_epochs": 4,
            "learning_rate": LinearSchedule(8e-3, 0, 1),
            "ent_coef": 0.02,
            "policy_kwargs": {
                "net_arch": [64],
                "activation_fn": torch.nn.ReLU,
                "lstm_hidden_size": 32,
            },
        },
    ),
    "dqn": Algorithm(
        steps=2_000_000,
        copies=128,
        settings={
            "policy": "MlpPolicy",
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


ALGORITHMS["maskable-ppo"] = ALGORITHMS["ppo"]


def algorithm_for(name: str, envs: VecEnv) -> Algorithm:
    """With the network that suits the observations and the actions."""
    chosen = ALGORITHMS[_checks.choice("algorithm", name, ALGORITHMS)]
    if name == "maskable-ppo" and not envs.has_attr("action_masks"):
        raise NotApplicableError("one knapsack has no masks: use ppo")
    if not isinstance(envs.observation_space, spaces.Dict):
        return chosen
    settings = dict(chosen.settings)
    if name == "maskable-ppo":
        from skpgym.training.attention import MovePolicy

        settings |= {"policy": MovePolicy, "policy_kwargs": {}, "n_steps": 16, "n_epochs": 2}
        settings |= {"batch_size": 1024, "ent_coef": 0.01, "gae_lambda": 0.9}
        return Algorithm(1_500_000, chosen.copies, settings)
    if envs.has_attr("action_masks"):
        settings["policy"] = settings["policy"].replace("Mlp", "MultiInput")
        return chosen._replace(steps=1_000_000, settings=settings)
    if isinstance(envs.action_space, spaces.MultiBinary):
        if name != "ppo":
            raise NotApplicableError("this task has one step with many actions: use ppo")
        settings |= {"policy": SelectionPolicy, "policy_kwargs": {}, "n_steps": 2, "n_epochs": 1}
        settings |= {
            "batch_size": 1024,
            "ent_coef": 0,
            "learning_rate": LinearSchedule(0.015, 0, 1),
        }
        return Algorithm(600_000, chosen.copies, settings)
    settings["policy"] = settings["policy"].replace("Mlp", "MultiInput")
    settings["policy_kwargs"] = settings["policy_kwargs"] | {
        "features_extractor_class": ItemsEncoder
    }
    return Algorithm(1_000_000, chosen.copies, settings)


def fit_schedules(model: Any, chosen: Algorithm, steps: int, own: Collection[str]) -> None:
    """Make every update of a run of so many steps count. The user's `own` settings are kept."""
    rate, usual = model.learning_rate, chosen.settings["learning_rate"]
    if (
        "learning_rate" not in own
        and isinstance(rate, LinearSchedule)
        and rate.start == usual.start
    ):
        # SB3 reads the rate after a rollout, so one that falls to zero wastes the last.
        last = min(getattr(model, "n_steps", 1) * model.n_envs / steps, 1) / 2
        model.learning_rate = LinearSchedule(usual.start, last * usual.start, 1 - last)
        model.lr_schedule = model.learning_rate
    if isinstance(model, DQN) and (model.num_timesteps or "learning_starts" not in own):
        # The replay buffer is not saved, so a resumed run fills it again too.
        filling = min(chosen.settings["learning_starts"], (steps - model.num_timesteps) // 2)
        model.learning_starts = model.num_timesteps + filling


def class_of(name: str) -> type[BaseAlgorithm]:
    if _checks.choice("algorithm", name, ALGORITHMS) in ("ppo", "dqn"):
        return PPO if name == "ppo" else DQN
    try:
        from sb3_contrib import MaskablePPO, RecurrentPPO
    except ModuleNotFoundError:
        raise MissingExtraError(
            f"{name} needs sb3-contrib: in the skpgym folder, run pip install '.[rl]'"
        ) from None
    return MaskablePPO if name == "maskable-ppo" else RecurrentPPO
