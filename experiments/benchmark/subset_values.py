"""For choosing all items at once: a value network on the summed codes of a subset, and a search.

The network is fitted to the rewards of subsets that it tries: random ones at first, and then ones
near those that it thinks best.
"""

import time
from typing import Any

import numpy as np
import torch
from torch import nn

from skpgym.envs.items import KNAPSACK_NAMES

_CODE, _WIDTH = 12, 64
_KEPT, _UPDATES = 400, 16  # Steps of all copies in the memory, and updates after each.
_ROOM = KNAPSACK_NAMES.index("room")


class SubsetValues(nn.Module):
    def __init__(self) -> None:
        super().__init__()
        self.code = nn.Sequential(nn.Linear(3, 32), nn.ReLU(), nn.Linear(32, _CODE - 3))
        hidden = [nn.Linear(_WIDTH, _WIDTH), nn.ReLU(), nn.Linear(_WIDTH, 1)]
        self.value = nn.Sequential(nn.Linear(_CODE, _WIDTH), nn.ReLU(), *hidden)

    def codes(self, items: torch.Tensor) -> torch.Tensor:
        """The value, the mean and the variance themselves come first."""
        return torch.cat([items[..., :2], 10 * items[..., 2:] ** 2, self.code(items) / 4], dim=2)

    def forward(self, totals: torch.Tensor, rooms: torch.Tensor) -> torch.Tensor:
        spare = 2 * (rooms - totals[..., 1])[..., None]
        inputs = torch.cat(
            [rooms.expand_as(spare[..., 0])[..., None] / 4, spare, totals[..., 2:]], 2
        )
        return totals[..., 0] + self.value(inputs)[..., 0]

    @torch.no_grad()
    def best(self, observation: dict[str, np.ndarray], beam: int = 24) -> np.ndarray:
        """A beam search, which adds one item at a time. Equal observations are searched once."""
        items, rooms = _tensors(observation)
        _, firsts, which = np.unique(items.flatten(1), True, True, axis=0)
        codes, rooms = self.codes(items[firsts]), rooms[firsts]
        rows, n = torch.arange(len(codes))[:, None], codes.shape[1]
        chosen = torch.zeros(len(codes), 1, n)
        best, most = chosen[:, 0], torch.zeros(len(codes))
        # Partial subsets are ranked as if the room that they leave were worth the usual rate.
        rate = codes[..., 0].sum(1, keepdim=True) / codes[..., 1].sum(1, keepdim=True)
        for _ in range(n):
            totals = ((chosen @ codes)[:, :, None] + codes[:, None]).flatten(1, 2)
            values = self(totals, rooms) - 1e9 * chosen.flatten(1)
            top, places = values.max(dim=1, keepdim=True)
            if (top[:, 0] <= most).all():
                break
            ranks, order = (values - rate * totals[..., 1].minimum(rooms) * 0.7).sort(
                descending=True
            )
            ranks[:, 1:] -= 1e6 * (ranks.diff() > -1e-6)  # The same subset, in another order.
            places = torch.cat([places, order[rows, ranks.topk(min(beam, n))[1]]], dim=1)
            chosen = (chosen[rows, places // n] + torch.eye(n)[places % n]).clamp(max=1)
            best = torch.where(top > most[:, None], chosen[:, 0], best)
            most = most.maximum(top[:, 0])
        return best.numpy()[which.ravel()].astype(np.int8)


def _tensors(observation: dict[str, np.ndarray]) -> tuple[torch.Tensor, torch.Tensor]:
    items = np.stack([observation[key] for key in ("value", "mean", "std")], axis=2)
    return torch.tensor(items), torch.tensor(observation["knapsack"][:, _ROOM, None])


def fitted(envs: Any, seed: int, seconds: float) -> tuple[SubsetValues, int]:
    torch.set_num_threads(1)
    torch.manual_seed(seed)
    rng, network, end = np.random.default_rng(seed), SubsetValues(), time.process_time() + seconds
    optimiser, memory, steps = torch.optim.Adam(network.parameters()), [], 0
    envs.seed(seed << 20)
    observation = envs.reset()
    while (left := (end - time.process_time()) / seconds) > 0:
        items, rooms = _tensors(observation)
        order = rng.random(observation["mean"].shape).argsort(axis=1)
        loads = np.take_along_axis(observation["mean"], order, 1).cumsum(axis=1)
        fits = loads < rooms.numpy() * rng.uniform(0.3, 1.25, rooms.shape)
        chosen = np.take_along_axis(fits, order.argsort(axis=1), 1)
        if left < 0.7:
            some = {key: part[: len(chosen) // 4] for key, part in observation.items()}
            chosen[: len(chosen) // 4] = network.best(some, beam=2)
        following, rewards, _, _ = envs.step(chosen)
        rewards, observation = torch.tensor(rewards), following
        memory = [*memory[-_KEPT:], (items, rooms, torch.tensor(chosen).float(), rewards)]
        optimiser.param_groups[0]["lr"], steps = 4e-3 * left, steps + len(chosen)
        for pick in [-1, *rng.integers(len(memory), size=_UPDATES - 1)]:
            items, rooms, chosen, rewards = memory[pick]
            values = network(chosen[:, None] @ network.codes(items), rooms)[:, 0]
            optimiser.zero_grad()
            ((values - rewards) ** 2).mean().backward()
            nn.utils.clip_grad_norm_(network.parameters(), 1.0)
            optimiser.step()
    return network, steps
