import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from support import (
    all_selections,
    awkward_instance,
    awkward_instances,
    normal_profits,
    profit_scale,
)

import skpgym
from skpgym.envs.observations import Observer
from skpgym.envs.simulator import Simulator
from skpgym.policies import OptimalPolicy, RecedingHorizon


@given(awkward_instances(most_items=7), st.integers(0, 127))
def test_conditioning_on_some_weights_matches_the_partitioned_formula(instance, pattern):
    law, k = instance.weights, max(instance.n - 2, 0)
    known = np.flatnonzero((pattern >> np.arange(k)) & 1)
    seen, unit = np.full(k, np.nan), np.where(law.std > 0, law.std, 1)
    seen[known] = law.sample(seed=0)[known]
    matrix = law.cov / np.outer(unit, unit)
    gain = matrix[k:, known] @ np.linalg.pinv(matrix[np.ix_(known, known)], rcond=1e-11)
    state, rest = skpgym.State.after(instance, np.zeros(k), seen), law.condition(seen)
    shift = gain @ ((seen - law.mean[:k]) / unit[:k])[known]
    assert (state.forecast - law.mean)[k:] / unit[k:] == pytest.approx(shift, abs=1e-6)
    expected = matrix[k:, k:] - gain @ matrix[known, k:]
    assert rest.cov / np.outer(unit[k:], unit[k:]) == pytest.approx(expected, abs=1e-6)
    assert (state.forecast_std / unit)[k:] ** 2 == pytest.approx(expected.diagonal(), abs=1e-6)


@pytest.mark.parametrize("kind", ["independent", "ar1", "factor"])
@pytest.mark.parametrize(
    ("reveal", "hidden"), [("accepted", [0, 2, 3, 4]), ("before", [4]), ("all", [3, 4])]
)
@pytest.mark.parametrize("observation", ["features", "full", "items", "raw"])
def test_no_observation_leaks_a_hidden_weight(kind, reveal, hidden, observation):
    instance, views = awkward_instance(2, 5, kind), []
    for shift in (0, 30):
        simulator, view = Simulator(instance, 2, reveal=reveal, observation=observation), []
        simulator.replay(0, 0)
        simulator.future[:, hidden] += shift
        for action in (False, True, False):
            simulator.step(np.full(2, action))
            state, full = simulator.batch_state(), Observer(simulator).batch()
            view += [
                simulator.rewards,
                simulator.revealed,
                state.seen,
                *(full.values() if isinstance(full, dict) else [full.copy()]),
            ]
            view = [np.array(array) for array in view]
        views.append(view)
    assert all(np.array_equal(a, b, equal_nan=True) for a, b in zip(*views, strict=True))


@given(awkward_instances(most_items=6))
def test_receding_horizon_uses_the_weight_on_offer(instance):
    weight = instance.weights.sample(seed=1)[:1]
    action = RecedingHorizon(instance, gap=0).act(skpgym.State.after(instance, [], weight))
    cov, mean = np.zeros((instance.n, instance.n)), weight
    if instance.n > 1:
        rest = instance.weights.condition(weight)
        cov[1:, 1:], mean = rest.cov, np.append(weight, rest.mean)
    selections = all_selections(instance.n)
    profits = normal_profits(
        instance.replace(weights=skpgym.MultivariateNormal(mean, cov)), selections
    )
    assert profits[selections[:, 0] == action].max() >= profits.max() - 1e-7 * profit_scale(
        instance
    )


def test_foreseen_whole_number_weights_against_a_plain_recursion():
    table, values = np.array([[1, 4, 2], [5, 2, 6], [3, 7, 3]]), [6, 7, 5]

    def best(k, room):
        if k == 3:
            return -4 * max(-room, 0)
        return np.mean(
            [max(best(k + 1, room), values[k] + best(k + 1, room - w)) for w in table[:, k]]
        )

    instance = skpgym.Instance(values, skpgym.Empirical(table).without_correlation(), 8, 4)
    assert OptimalPolicy(instance, reveal="before").value == pytest.approx(best(0, 8), rel=1e-9)


@pytest.mark.slow
@pytest.mark.parametrize(("rho", "by_unit"), list(itertools.product([0, 0.75], [False, True])))
def test_values_are_ordered_as_information_dictates(rho, by_unit):
    instance = skpgym.generate("SC", 7, cv=0.3, rho=rho, salvage_value=0.3, seed=2)
    if by_unit:
        instance = instance.replace(unit_values=instance.values / instance.weights.mean)
    options = {"episodes": 20_000, "confidence": 0.999, "penalty": False}
    after, before = (
        skpgym.evaluate(instance, "optimal", reveal=one, **options) for one in ("all", "before")
    )
    for report in (after, before):
        assert report["optimal"].ci.low <= report.optimum <= report["optimal"].ci.high
    assert (
        skpgym.solve(instance).value
        < after.optimum
        < before.optimum
        < before.perfect_information.ci.low
    )
    hidden = skpgym.evaluate(instance, ["static", "rh"], reveal="accepted", episodes=500)
    assert hidden.optimum < after.optimum if rho else hidden.optimum == after.optimum
    assert hidden.difference("rh", "static").ci.low > 0
    assert hidden["rh"].ci.low < hidden.optimum < hidden.upper_bound


def test_what_cannot_work_says_what_can():
    instance = skpgym.generate(n=4, rho=0.5, seed=0)
    optimal = OptimalPolicy(instance)
    with pytest.raises(skpgym.NotApplicableError, match=r'OptimalPolicy.*reveal="accepted"'):
        skpgym.evaluate(instance, [optimal], reveal="accepted", episodes=2, optimum=False)
    with pytest.raises(skpgym.InputError, match='optimal for reveal="all"'):
        skpgym.evaluate(instance, [optimal], reveal="before", episodes=2)
    with pytest.raises(skpgym.InputError, match=r"weights\[0\] is nan, but must be known"):
        skpgym.State.after(instance, [1], [None])
