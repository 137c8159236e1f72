"""Train the general agent that ships as the policy `learned`.

It imitates the optimal policy on random instances (DAgger: Ross, Gordon and Bagnell, 2011). Each
round plays new instances with the latest network, labels the states it meets with the optimal
policy's advantage, and fits the network to all labels so far, weighting each by what a mistake
would cost. The instances come from `generate` with numpy's generator; the test beds come from
another generator, so none of them is seen.
"""

import argparse
from pathlib import Path

import numpy as np
import torch
from joblib import Parallel, delayed

import skpgym
from skpgym._types import Floats
from skpgym.envs.simulator import Simulator
from skpgym.model.families import FAMILIES
from skpgym.policies import OptimalPolicy
from skpgym.policies.learned import SHIPPED, Layers, scores, write_layers
from skpgym.policies.learned_features import FEATURES, features

_WIDTH = 96
_STATES_PER_INSTANCE = 500
_EXPLORATION = 0.02


def random_instance(rng: np.random.Generator) -> skpgym.Instance:
    return skpgym.generate(
        str(rng.choice(FAMILIES)),
        int(rng.choice([10, 18, 25, 35, 60, 120], p=[0.1, 0.2, 0.35, 0.2, 0.1, 0.05])),
        cv=rng.uniform(0.06, 0.3),
        rho=rng.choice([0, rng.uniform(0.3, 0.97)], p=[0.4, 0.6]),
        capacity_ratio=rng.uniform(0.05, 0.95),
        data_range=rng.choice([10, 100], p=[0.15, 0.85]),
        shortage_cost=10 * rng.choice([1, np.exp(rng.uniform(-1.3, 1.3))]),
        seed=rng,
    )


def labelled_states(seed: list[int], layers: Layers | None) -> Floats:
    """Rows of features, and last the advantage as a share of the optimal profit for each item."""
    rng = np.random.default_rng(seed)
    instance = random_instance(rng)
    optimal = OptimalPolicy(instance, tolerance=3e-3)
    simulator = Simulator(instance, _STATES_PER_INSTANCE // instance.n)
    simulator.replay(int(rng.integers(2**62)), 0)
    unit = max(optimal.value / instance.n, 0.1 * instance.values.mean())
    rows = []
    for k in range(instance.n):
        state = simulator.batch_state()
        inputs = features(instance, k, state.seen[:, :k], state.remaining_capacity)
        advantage = optimal.advantage(state)
        rows.append(np.column_stack([inputs, advantage / unit]))
        actions = (advantage if layers is None else scores(layers, inputs)) > 0
        simulator.step(actions ^ (rng.random(len(actions)) < _EXPLORATION))
    return np.concatenate(rows).astype(np.float32)


def fit(network: torch.nn.Sequential, data: torch.Tensor, epochs: int, batch: int = 1024) -> None:
    optimiser = torch.optim.AdamW(network.parameters(), weight_decay=0.02)
    steps = epochs * -(-len(data) // batch)
    schedule = torch.optim.lr_scheduler.OneCycleLR(
        optimiser, 4e-3, total_steps=steps, pct_start=0.1
    )
    for _ in range(epochs):
        for rows in torch.randperm(len(data)).split(batch):
            inputs = data[rows, :-1]
            advantage = data[rows, -1]
            wrongness = torch.nn.functional.softplus(-advantage.sign() * network(inputs)[:, 0])
            optimiser.zero_grad()
            (advantage.abs().clamp(max=3) * wrongness).mean().backward()
            optimiser.step()
            schedule.step()


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--out", type=Path, default=SHIPPED)
    parser.add_argument("--rounds", type=int, default=3)
    parser.add_argument("--instances", type=int, default=700, help="in each round")
    parser.add_argument("--jobs", type=int, default=-1)
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    torch.manual_seed(arguments.seed)
    torch.set_num_threads(1)
    linear = [
        torch.nn.Linear(*sizes)
        for sizes in ((FEATURES, _WIDTH), (_WIDTH, _WIDTH), (_WIDTH, _WIDTH), (_WIDTH, 1))
    ]
    network = torch.nn.Sequential(
        *[part for layer in linear for part in (layer, torch.nn.ReLU())][:-1]
    )
    layers: Layers | None = None
    data: list[Floats] = []
    for number in range(arguments.rounds):
        seeds = ([arguments.seed, number, k] for k in range(arguments.instances))
        data += Parallel(arguments.jobs)(delayed(labelled_states)(seed, layers) for seed in seeds)
        fit(
            network,
            torch.from_numpy(np.concatenate(data)),
            epochs=8 if number + 1 == arguments.rounds else 3,
        )
        layers = [
            (layer.weight.detach().numpy().T.copy(), layer.bias.detach().numpy().copy())
            for layer in linear
        ]
        write_layers(arguments.out, layers)
        print(
            f"round {number + 1}: {sum(map(len, data)):,} states; wrote {arguments.out}", flush=True
        )


if __name__ == "__main__":
    main()
