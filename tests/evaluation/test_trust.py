"""A shortcut that rests on a class is not taken for anything that plays otherwise."""

import json

import gymnasium
import numpy as np
import pandas as pd
import pytest

import skpgym
from skpgym.policies import OptimalPolicy, RandomPolicy, StaticPolicy
from skpgym.studies.measuring import carry_out

MEAN, STD = [40, 35, 30, 45], [8, 7, 6, 9]
INSTANCE = skpgym.Instance([60, 50, 40, 55], skpgym.Normal(MEAN, STD), 100, 10)


class Choosy(OptimalPolicy):
    def accepts(self, batch):
        return self.advantages(batch) > 15


class Biased(OptimalPolicy):
    def advantages(self, batch):
        return super().advantages(batch) - 15


def patched(instance):
    policy = OptimalPolicy(instance)
    policy.accepts = lambda batch: policy.advantages(batch) > 15
    return policy


@pytest.mark.parametrize("make", [Choosy, Biased, patched])
@pytest.mark.parametrize("is_the_optimum_too", [False, True])
def test_a_changed_optimal_policy_gets_its_own_gap(make, is_the_optimum_too):
    policy = make(INSTANCE)
    options = {"episodes": 20_000, "optimum": policy if is_the_optimum_too else True}
    result = skpgym.evaluate(INSTANCE, {"it": policy}, penalty=False, **options)["it"]
    assert result.gap == pytest.approx(0.05, abs=0.002)
    assert result.value.mean == pytest.approx(result.returns.mean(), abs=0.6)
    assert skpgym.diagnose(INSTANCE, policy).regret.mean == pytest.approx(6, abs=0.5)


class Idle(StaticPolicy):
    def accepts(self, batch):
        return np.zeros(len(batch.item), bool)


def test_a_study_does_not_take_a_changed_static_policy_at_its_word(monkeypatch):
    monkeypatch.setattr("skpgym.studies.own_code.maker_of", lambda _: Idle)
    settings = {"policy": "mine:Idle", "options": {}, "reveal": "all", "optimum": True}
    settings |= {"episodes": 5, "confidence": 0.95, "penalty": False}
    order = {"kind": "policy", "settings": settings, "stream": 0}
    figures = carry_out({**order, "data": json.dumps(INSTANCE.to_dict())})["figures"]
    assert (figures["mean"], figures["gap"]) == (0, pytest.approx(1))


def test_a_patched_random_policy_plays_its_patch():
    policy = RandomPolicy(INSTANCE)
    policy.accepts = lambda batch: batch.item == 0
    assert skpgym.evaluate(INSTANCE, {"it": policy}, episodes=9)["it"].mean == 60


class Doubling:
    def from_scores(self, scores):
        return self.mean + 2 * self.std * scores


def test_a_law_that_a_mixin_changes_loses_its_structure():
    class Mixed(Doubling, skpgym.Normal):
        pass

    instance = INSTANCE.replace(weights=Mixed(MEAN, STD))
    assert instance.weights.structure is None
    true = skpgym.Normal(MEAN, 2 * np.array(STD)).expected_overflow([1, 1, 1, 0], 100)
    assert instance.weights.expected_overflow([1, 1, 1, 0], 100) == pytest.approx(true, rel=0.05)
    day = pd.DataFrame({"name": ["item 3"], "accepted": ["yes"], "weight": [30]})
    with pytest.raises(skpgym.NotApplicableError, match="in their own order"):
        skpgym.decide(instance, seen=day)


def test_a_wrapper_is_not_trusted_for_its_name():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import DummyVecEnv

    from skpgym.policies.provenance import provenance_of

    class Monitor(gymnasium.ObservationWrapper):
        def observation(self, observation):
            return -observation

    envs = DummyVecEnv([lambda: Monitor(gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE))])
    assert [type(one) for one in provenance_of(PPO("MlpPolicy", envs)).wrappers] == [Monitor]
