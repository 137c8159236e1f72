"""A network for the wider problems' observation "items", whose actions are items or knapsacks.

A move puts an item into a knapsack. Each move attends to the items that are still to come, as they
look from the room that it would leave. One small network then scores all moves alike.
"""

from typing import Any

import torch
from gymnasium import spaces
from sb3_contrib.common.maskable.policies import MaskableMultiInputActorCriticPolicy
from stable_baselines3.common.torch_layers import BaseFeaturesExtractor
from torch import nn
from torch.nn.functional import softsign

from skpgym.training.networks import TINY, Leading, Observation

_PAIR, _WIDTH = 12, 48


class _MoveEncoder(BaseFeaturesExtractor):
    """Each action's log odds, and then a code of the whole state for the critic."""

    def __init__(self, observation_space: spaces.Dict) -> None:
        actions = observation_space["action_mask"].shape[0]  # type: ignore[index]
        super().__init__(observation_space, actions + _WIDTH)
        self.item, self.pair = nn.Linear(7, _PAIR + 1), nn.Linear(3, _PAIR + 1, bias=False)
        self.move = nn.Sequential(nn.Linear(4 * _PAIR + 14, _WIDTH), nn.ReLU())
        self.state = nn.Sequential(nn.Linear(2 * _WIDTH + 7, _WIDTH), nn.ReLU())
        self.own, self.others = nn.Linear(_WIDTH, _WIDTH), nn.Linear(_WIDTH, _WIDTH)
        self.score, self.stop = nn.Linear(_WIDTH, 1), nn.Linear(_WIDTH, 1)

    def forward(self, observation: Observation) -> torch.Tensor:
        """Only the first resource is looked at, as the tasks have no other."""
        to_come, allowed = observation["to_come"], observation["action_mask"][:, 1:]
        n = to_come.shape[1]
        mean, std = observation["mean"][:, :n], observation["std"][:, :n]
        worth = observation["value"] + observation["unit_value"] * mean
        rate = torch.asinh(worth / (mean.abs() + TINY))
        columns = [torch.asinh(worth), mean, std, rate, observation["skewness"][:, :n] / 2]
        items = torch.stack([*columns, softsign(to_come), torch.asinh(worth * to_come)], dim=2)
        if is_placing := "offered" in observation:
            moved = torch.bmm(observation["offered"][:, None], items).expand(
                -1, allowed.shape[1], -1
            )
            rooms = observation["room"].reshape(*allowed.shape, -1)[..., 0]
            counts, fees = (
                to_come[:, None],
                observation["opening_cost"] * (1 - observation["opened"]),
            )
        else:
            moved, rooms, fees = items, observation["room"], 0 * to_come
            counts = to_come[:, None] * (1 - torch.eye(n))
        left, codes = rooms - moved[..., 1], self.item(items)[:, None]
        before = self._attended(codes, rooms, mean, std, to_come[:, None])
        after = self._attended(codes, left, mean, std, counts)
        spare = left / (moved[..., 2] + TINY)
        figures = [softsign(rooms / 2), softsign(left / 2), softsign(4 * left), softsign(spare / 2)]
        figures += [torch.sigmoid(1.7 * spare), (-left).clamp(0, 2), fees]
        figures = torch.stack(torch.broadcast_tensors(*figures), dim=2)
        moves = self.move(torch.cat([before.expand_as(after), after, moved, figures], dim=2))
        shown = torch.ones_like(allowed) if is_placing else allowed
        moves = moves * shown[..., None]
        pooled = [moves.sum(dim=1) / shown.sum(dim=1, keepdim=True).clamp(min=1), moves.amax(dim=1)]
        state = self.state(torch.cat([*pooled, torch.asinh(observation["episode"])], dim=1))
        logits = self.score(torch.relu(self.own(moves) + self.others(state)[:, None]))[..., 0]
        return torch.cat([3 * self.stop(state), 3 * logits, state], dim=1)

    def _attended(
        self,
        codes: torch.Tensor,
        rooms: torch.Tensor,
        mean: torch.Tensor,
        std: torch.Tensor,
        counts: torch.Tensor,
    ) -> torch.Tensor:
        """For each room, the items' codes weighted by attention, and their scaled sum."""
        spare = rooms[..., None] - mean[:, None]
        fits = [softsign(spare), softsign(12 * spare), softsign(spare / (2 * std[:, None] + TINY))]
        pairs = codes + self.pair(torch.stack(fits, dim=3))
        odds = counts * torch.exp(5 * torch.tanh(pairs[..., 0]))
        shares = odds / (odds.sum(dim=2, keepdim=True) + 1e-3), counts.expand_as(odds) / 4
        return (torch.stack(shares, dim=2) @ torch.relu(pairs[..., 1:])).flatten(2)


class MovePolicy(MaskableMultiInputActorCriticPolicy):
    def __init__(self, *arguments: Any, **options: Any) -> None:
        own: dict[str, Any] = {"features_extractor_class": _MoveEncoder, "ortho_init": False}
        super().__init__(*arguments, **(options | own | {"net_arch": {"pi": [], "vf": [64]}}))
        self.action_net = Leading(_WIDTH)
