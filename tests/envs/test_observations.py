"""The observations "items" and "raw"."""

import dataclasses

import gymnasium
import numpy as np
import pytest
from hypothesis import example, given, settings
from hypothesis import strategies as st
from support import no_shows

import skpgym
from skpgym.envs.features import RAW_NAMES
from skpgym.envs.items import KNAPSACK_NAMES
from skpgym.envs.state import as_batch
from skpgym.model.chains.score_chain import ScoreChain
from skpgym.model.laws.joint.hidden_factor import FactorLaw
from skpgym.policies import OptimalPolicy

DSKP = "skpgym/DSKP-v0"


def problem_in(observation):
    """An instance and a state that are built from the observation alone."""
    count = int(observation["mask"].sum())
    rows = {key: column[:count].astype(float) for key, column in observation.items()}
    knapsack = dict(zip(KNAPSACK_NAMES, observation["knapsack"].tolist(), strict=True))
    mean, std = rows["mean"], rows["std"]
    cv, skewness = (std / mean).max(), np.sinh(rows["skewness"]).max()
    fits = {skpgym.Normal: 0, skpgym.Gamma: 2 * cv, skpgym.LogNormal: 3 * cv + cv**3}
    law = min(fits, key=lambda kind: abs(fits[kind] - skewness))(mean, std)
    if rows["loading"].any():
        noise = np.sqrt((1 - rows["loading"] ** 2).clip(0)) * (std > 0)
        chain = ScoreChain(0 * mean, rows["loading"], noise, rows["persistence"], rows["gain"])
        belief = knapsack["belief"], knapsack["state_variance"]
        law = FactorLaw(
            law.curves, skpgym.model.chains.score_chain.restarted(chain, std > 0, *belief)
        )
    earnings = (
        {"unit_values": rows["unit_value"]}
        if rows["unit_value"].any()
        else {"values": rows["value"]}
    )
    costs = {name: knapsack[name] for name in ("shortage_cost", "salvage_value", "capacity_std")}
    instance = skpgym.Instance(weights=law, capacity=knapsack["room"], **costs, **earnings)
    reveal = (
        "before"
        if knapsack["weight_first"]
        else "accepted"
        if knapsack["hides_rejected"]
        else "all"
    )
    state = skpgym.State.after(instance, [], mean[: int(reveal == "before")])
    return instance, dataclasses.replace(state, reveal=reveal)


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore:the dynamic programme reached")
@settings(max_examples=30)
@given(st.integers(0, 2**32), st.sampled_from(["all", "accepted", "before"]))
@example(1609, "before")  # Normal curves have two points, and here meet a random capacity.
def test_the_optimal_action_is_a_function_of_the_items_observation(seed, reveal):
    """So two states with the same observation have the same optimal action."""
    rng = np.random.default_rng(seed)
    mean = rng.uniform(10, 60, 9) * rng.choice([1e-3, 1, 1e3])
    kind = rng.choice([skpgym.Normal, skpgym.Gamma, skpgym.LogNormal])
    law = kind(mean, (0.25 if kind is skpgym.Normal else 0.5) * mean)
    law = skpgym.HiddenFactor(law, rng.choice([0, 0.4, 0.7]), rng.choice([1, 0.7, -0.6]))
    earnings = [
        {"values": mean * rng.uniform(0.7, 1.5, 9)},
        {"unit_values": rng.uniform(0.7, 1.5, 9)},
    ]
    instance = skpgym.Instance(
        weights=law,
        capacity=rng.uniform(0.2, 0.6) * mean.sum(),
        shortage_cost=rng.uniform(2, 10),
        salvage_value=rng.choice([0, 0.3]),
        capacity_std=rng.choice([0, 0.5]) * mean.mean(),
        **earnings[rng.integers(2)],
    )
    env = gymnasium.make(DSKP, instance=instance, observation="items", reveal=reveal, max_items=12)
    observation, _ = env.reset(seed=seed)
    for action in rng.integers(2, size=rng.integers(5)):
        observation, *_ = env.step(action)
    twin, state = problem_in(observation)
    truth = OptimalPolicy(instance, reveal=reveal, tolerance=2e-3).advantage(env.unwrapped.state)
    found = OptimalPolicy(twin, reveal=reveal, tolerance=2e-3).advantages(as_batch(state)).item()
    assert found == pytest.approx(truth / np.abs(instance.objective.rewards).mean(), abs=0.04)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["Scale", "Explore", "RareRisk"])
def test_a_hard_form_s_observation_tells_the_advantage(task):
    env = gymnasium.make(f"skpgym/{task}Hard-v0", split="validation")
    observation, _ = env.reset(seed=0)
    for _ in range(3):
        observation, *_ = env.step(task == "Explore")
    (twin, state), real = problem_in(observation), env.unwrapped.state
    truth = OptimalPolicy(real.instance, reveal=real.reveal, tolerance=0.01)
    found = OptimalPolicy(twin, reveal=real.reveal, tolerance=0.01).advantages(as_batch(state))
    found = found.item() * np.abs(real.instance.values).mean()
    assert found == pytest.approx(truth.advantage(real), rel=0.01, abs=0.005 * truth.value)


def test_one_shot_s_hard_observation_tells_the_best_selection():
    env = gymnasium.make("skpgym/OneShotHard-v0", split="validation")
    for seed in range(3):
        x, _ = env.reset(seed=seed)
        law = skpgym.AR1Normal(x["mean"], x["std"], x["loading"][1])
        twin = skpgym.Instance(x["value"], law, *x["knapsack"][:2])
        best = skpgym.solve(env.unwrapped.instance)
        earned = env.unwrapped.instance.expected_profit(skpgym.solve(twin).selection)
        assert earned == pytest.approx(best.value, rel=2e-4)


def test_rows_start_at_the_item_on_offer_and_are_padded():
    instance = skpgym.Instance([2, 4, 6], no_shows([10, 20, 30], [0.5, 0.5, 0.9]), 30, 2)
    env = gymnasium.make(DSKP, instance=instance, observation="items", max_items=4)
    env.reset(seed=0)
    observation, *_ = env.step(0)
    assert list(observation["mask"]) == [1, 1, 0, 0]
    assert list(observation["value"]) == [1, 1.5, 0, 0]
    assert observation["mean"] == pytest.approx(np.array([10, 27, 0, 0]) / 14)
    assert np.sinh(observation["skewness"]) == pytest.approx([0, -0.8 / 0.3, 0, 0], abs=1e-5)
    assert np.sinh(observation["kurtosis"][0]) == pytest.approx(-2)


def test_too_few_rows_are_refused():
    with pytest.raises(skpgym.InputError, match="max_items is 3, but must be at least 25"):
        gymnasium.make(DSKP, observation="items", max_items=3)
    sizes = iter([2, 5])
    env = gymnasium.make(
        DSKP, instance=lambda _: skpgym.generate(n=next(sizes)), observation="items"
    )
    with pytest.raises(skpgym.InputError, match="give the environment max_items"):
        env.reset()


@pytest.mark.parametrize(
    ("reveal", "latest", "is_new"),
    [
        ("all", [0, 1, 2, 3], [0, 1, 1, 1]),
        ("accepted", [0, 1, 1, 3], [0, 1, 0, 1]),
        ("before", [1, 2, 3, 3], [1, 1, 1, 0]),
    ],
)
def test_raw_has_the_latest_weight_and_no_forecast(reveal, latest, is_new):
    instance = skpgym.generate(n=3, rho=0.9, seed=0)
    env = gymnasium.make(DSKP, instance=instance, observation="raw", reveal=reveal)
    rows = [env.reset(seed=0)[0], *(env.step(action)[0] for action in (1, 0, 1))]
    raw = dict(zip(RAW_NAMES, np.transpose(rows), strict=True))
    scale = instance.weights.mean.mean()
    assert raw["latest_weight"] == pytest.approx(
        np.append(0, env.unwrapped.state.seen)[latest] / scale
    )
    assert list(raw["is_new"]) == is_new
    assert raw["mean"][:3] == pytest.approx(instance.weights.mean / scale)
    assert raw["std"][:3] == pytest.approx(instance.weights.std / scale)
