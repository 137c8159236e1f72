"""Networks for the observation "items". They treat all rows alike, so any length will do."""

from typing import Any

import torch
from gymnasium import spaces
from stable_baselines3.common.policies import MultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn
from torch.nn.functional import softsign

from skpgym.envs.items import KNAPSACK_NAMES

Observation = dict[str, torch.Tensor]

_WIDTH = 24
TINY = 0.05  # In average weights. It keeps ratios finite.


def _parts(observation: Observation) -> tuple[Observation, Observation]:
    """The items' columns, without the rows that are only padding, and the knapsack by name."""
    count = max(int(observation["mask"].sum(dim=1).max()), 1)
    items = {key: column[:, :count] for key, column in observation.items() if key != "knapsack"}
    items["worth"] = items["value"] + items["unit_value"] * items["mean"]
    items["size"] = (items["mean"].abs() + TINY) * items["mask"]
    items["rate"] = torch.asinh(items["worth"] / (items["mean"].abs() + TINY))
    return items, dict(zip(KNAPSACK_NAMES, observation["knapsack"].T[..., None], strict=True))


class ItemsEncoder(BaseFeaturesExtractor):
    """The item on offer and the knapsack, beside a weighted mean of codes for the items to come."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        super().__init__(observation_space, _WIDTH + 17)
        self.code = nn.Sequential(nn.Linear(6, _WIDTH), nn.ReLU())

    def forward(self, observation: Observation) -> torch.Tensor:
        items, knapsack = _parts(observation)
        lead = torch.tanh(8 * (items["rate"] - items["rate"][:, :1]))
        own = [items[key] for key in ("worth", "mean", "std", "rate", "loading")]
        rows = torch.stack([*own, lead], dim=2)
        sizes = items["size"][:, 1:]
        total = sizes.sum(dim=1, keepdim=True) + TINY
        pooled = torch.bmm((sizes / total)[:, None], self.code(rows[:, 1:]))[:, 0]
        room, forecast = knapsack["room"], knapsack["forecast"]
        spare, better = room - forecast, (sizes * (1 + lead[:, 1:]) / 2).sum(dim=1, keepdim=True)
        figures = [
            *(softsign(room / 4), softsign(2 * spare), softsign(2 * spare / total)),
            *(softsign((spare - better) / total.sqrt()), softsign(total / 4)),
            softsign(spare / (3 * knapsack["forecast_std"] + TINY)),
            torch.asinh(items["worth"][:, :1] / (forecast.abs() + TINY)),
            torch.log1p(knapsack["shortage_cost"].abs()) / 3,
            *(knapsack[key] for key in ("forecast", "forecast_std", "belief", "state_variance")),
        ]
        return torch.cat([pooled, rows[:, 0, :-1], *figures], dim=1)


class _SelectionEncoder(BaseFeaturesExtractor):
    """Each item's log odds of being chosen, and then a code of the whole list for the critic."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        super().__init__(observation_space, observation_space["mask"].shape[0] + _WIDTH)  # type: ignore[index]
        self.code = nn.Sequential(nn.Linear(6, _WIDTH), nn.ReLU())
        self.choice = nn.Sequential(nn.Linear(2 * _WIDTH, 32), nn.ReLU(), nn.Linear(32, 1))

    def forward(self, observation: Observation) -> torch.Tensor:
        items, knapsack = _parts(observation)
        rates, room = items["rate"], knapsack["room"]
        is_better = (rates[:, None, :] > rates[:, :, None]).float()
        spare = room - items["size"] - torch.bmm(is_better, items["size"][..., None])[..., 0]
        own = [items[key] for key in ("worth", "mean", "std")]
        lead = 2 * (rates - rates.mean(dim=1, keepdim=True))
        codes = self.code(torch.stack([*own, lead, softsign(4 * spare), room.expand_as(lead)], 2))
        pooled = codes.mean(dim=1, keepdim=True)
        logits = 4 * self.choice(torch.cat([codes, pooled.expand_as(codes)], dim=2))[..., 0]
        padding = observation["mask"].shape[1] - logits.shape[1]
        return torch.cat([nn.functional.pad(logits, (0, padding)), pooled[:, 0]], dim=1)


class Leading(nn.Module):
    """All features but the last so many."""

    def __init__(self, rest: int) -> None:
        super().__init__()
        self._rest = rest

    def forward(self, features: torch.Tensor) -> torch.Tensor:
        return features[:, : -self._rest]


class SelectionPolicy(MultiInputActorCriticPolicy):
    """For the SSKP. One small network gives each item's log odds."""

    def __init__(self, *arguments: Any, **options: Any) -> None:
        own: dict[str, Any] = {
            "features_extractor_class": _SelectionEncoder,
            "net_arch": {"pi": [], "vf": [32]},
        }
        own |= {"share_features_extractor": False, "ortho_init": False}
        super().__init__(*arguments, **(options | own))
        self.action_net = Leading(_WIDTH)
