import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given
from support import (
    OTHER_KINDS,
    all_selections,
    awkward_instance,
    awkward_instances,
    normal_profits,
    other_instance,
    profit_scale,
    realised_profits,
)

import skpgym
from skpgym.envs.simulator import Simulator
from skpgym.policies import GreedyPolicy, PerfectInformation, RandomPolicy, RecedingHorizon
from skpgym.policies.names import NAMED_POLICIES

CORRELATED = skpgym.generate("SC", 8, rho=0.75, seed=0)


def random_state(instance, seed=0):
    rng = np.random.default_rng(seed)
    k = rng.integers(instance.n)
    return skpgym.State.after(
        instance, rng.integers(2, size=k), instance.weights.sample(seed=rng)[:k]
    )


def remaining_problem(state, law):
    k = state.item
    kind = "values" if state.instance.unit_values is None else "unit_values"
    rest = {kind: getattr(state.instance, kind)[k:], "weights": law.condition(state.seen[:k])}
    return state.instance.replace(**rest, capacity=state.remaining_capacity)


@pytest.mark.parametrize("ignore", [False, True])
@given(instance=awkward_instances(most_items=8))
def test_receding_horizon_starts_a_best_static_plan(instance, ignore):
    state, law = random_state(instance), instance.weights
    rest = remaining_problem(state, skpgym.Normal(law.mean, law.std) if ignore else law)
    action = RecedingHorizon(instance, ignore_correlation=ignore, gap=0).act(state)
    selections = all_selections(rest.n)
    profits = normal_profits(rest, selections)
    assert profits[selections[:, 0] == action].max() >= profits.max() - 1e-7 * profit_scale(
        instance
    )


@given(awkward_instances(most_items=6))
def test_greedy_compares_the_item_with_stopping(instance):
    state = random_state(instance)
    rest = remaining_problem(state, instance.weights)
    stop, take = normal_profits(rest, np.eye(2, rest.n)[::-1] * [[0], [1]])
    gain = (take - stop) * (1 if GreedyPolicy(instance).act(state) else -1)
    assert gain >= -1e-7 * profit_scale(instance)


@given(awkward_instances(most_items=10))
def test_perfect_information_is_the_best_in_hindsight(instance):
    paths, selections = instance.weights.sample(5, seed=0), all_selections(instance.n)
    best = np.array([realised_profits(instance, selections, path).max() for path in paths])
    noise = 1e-10 * profit_scale(instance)
    assert PerfectInformation(instance).returns(paths) == pytest.approx(best, rel=1e-6, abs=noise)
    assert (PerfectInformation(instance, gap=0.2).returns(paths) >= best - noise).all()


@pytest.mark.parametrize("name", NAMED_POLICIES)
def test_unrevealed_weights_never_change_an_action(name):
    policy = NAMED_POLICIES[name](CORRELATED)
    for k in (0, 3, 7):
        runs = []
        for shift in (0, 40):
            simulator, twin = Simulator(CORRELATED, 3), pickle.loads(pickle.dumps(policy))
            simulator.replay(0, 0)
            simulator.future[:, k:] += shift
            for _ in range(k):
                simulator.step(twin.act(simulator.batch_state()).astype(bool))
            state = simulator.batch_state(copy=False)
            assert np.isnan(state.seen.base[k:]).all()
            runs.append((state.accepted, twin.act(state), simulator.features))
        assert all(map(np.array_equal, *runs))


@pytest.mark.parametrize("name", ["static", "rh", "rh-ic", "optimal", "greedy"])
def test_a_ragged_batch_gets_the_single_states_actions(name):
    policy = NAMED_POLICIES[name](CORRELATED)
    envs = gymnasium.make_vec("skpgym/DSKP-v0", 6, instance=CORRELATED)
    envs.reset(seed=0)
    for step in range(20):
        if step == 3:
            envs.reset(options={"reset_mask": np.arange(6) < 2})
        actions = policy.act(envs.unwrapped.state)
        assert list(actions) == [policy.act(state) for state in envs.unwrapped.states]
        envs.step(actions)


def test_random_accepts_at_its_rate():
    instance = skpgym.Instance(np.ones(10), skpgym.Normal(np.zeros(10), np.zeros(10)), 1, 1)
    policy = RandomPolicy(instance, probability=0.3)
    result = skpgym.evaluate(instance, [policy], episodes=5000)["RandomPolicy"]
    assert (result.mean, result.returns.var()) == pytest.approx((3, 2.1), rel=0.05)


def test_misuse_is_named():
    policy = GreedyPolicy(CORRELATED)
    with pytest.raises(skpgym.InputError, match=r"env\.unwrapped\.state"):
        policy.act(np.zeros(13))
    with pytest.raises(skpgym.InputError, match="built for 8 items"):
        policy.act(random_state(awkward_instance(0, 3, "ar1")))


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "suffix"), [(0, ""), (0.75, ""), (0.75, "-ic")])
def test_every_receding_horizon_takes_the_same_decisions(rho, suffix):
    instance = skpgym.generate("ASC", 10, rho=rho, seed=2)
    names = [f"{name}{suffix}" for name in ("rh", "rh-pwl", "rh-lc")]
    native, *others = skpgym.evaluate(instance, names, episodes=6, optimum=False).values()
    assert all(np.array_equal(native.returns, other.returns) for other in others)


@pytest.mark.parametrize("kind", OTHER_KINDS)
def test_receding_horizon_on_other_laws_starts_a_best_plan(kind):
    for seed in range(8):
        instance = other_instance(seed, 5, kind)
        state = random_state(instance, seed)
        rest = remaining_problem(state, instance.weights)
        selections = all_selections(rest.n)
        profits = np.array([rest.expected_profit(selection) for selection in selections])
        action = RecedingHorizon(instance, gap=1e-6).act(state)
        assert profits[selections[:, 0] == action].max() == pytest.approx(profits.max(), abs=1e-3)


def test_models_and_plans_are_reused(monkeypatch):
    from skpgym.solvers.static.mip import pwl

    built, solved = [], []
    for name, log in (("__init__", built), ("solve", solved)):
        original = getattr(pwl._Model, name)
        monkeypatch.setattr(
            pwl._Model, name, lambda *a, f=original, log=log: log.append(1) or f(*a)
        )
    instance = skpgym.generate("U", 8, seed=1)
    policy = RecedingHorizon(instance, method="pwl", regions=20, segments=8)
    report = skpgym.evaluate(instance, {"it": policy, "again": policy}, episodes=5, optimum=False)
    accepted = skpgym.solve(instance).selection.sum()
    assert len(built) <= 2 * instance.n  # The two models of each stage.
    assert len(solved) <= 2 * (1 + 5 * (accepted + 1))  # Only an accepted item changes anything.
    assert np.array_equal(report["it"].returns, report["again"].returns)


def test_what_may_be_learned_from_scenarios():
    """The first weight tells which half of the table holds, and so whether the second item fits."""
    law = skpgym.Empirical([[1, 2], [1, 4], [2, 30], [2, 40]])
    instance = skpgym.Instance([-1, 10], law, 5, 10)
    learning, blind = (RecedingHorizon(instance, ignore_correlation=flag) for flag in (False, True))
    states = [skpgym.State.after(instance, [0], [weight]) for weight in (1, 2, 1.5)]
    assert [state.forecast[1] for state in states] == [3, 35, 19]
    assert [learning.act(state) for state in states] == [1, 0, 0]
    assert [blind.act(state) for state in states] == [0, 0, 0]


def test_a_hard_path_gets_a_close_bound_from_a_limited_search():
    instance = skpgym.generate("PC", 2000, capacity_ratio=3 / 11, seed=7)
    path = instance.weights.sample(seed=0)
    best = skpgym.solve(instance.replace(weights=skpgym.Normal(path, 0 * path))).value
    assert best <= PerfectInformation(instance, gap=0).returns([path])[0] <= best * (1 + 2e-4)
