"""Instances and their distributions as plain data."""

import json

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env, data_equivalence
from scipy import stats

import skpgym

DSKP = "skpgym/DSKP-v0"
INSTANCE = skpgym.generate("SC", 4, rho=0.5, seed=0)
RANDOM = {"random": {"family": ["U", "SC"], "n": {"between": [2, 5]}, "rho": {"between": [0, 0.9]}}}


def episode(env):
    return [env.reset(seed=3), *(env.step(1) for _ in range(2))]


def test_a_path_and_a_dictionary_are_the_instance(tmp_path):
    INSTANCE.save(tmp_path / "a.json")
    expected = episode(gymnasium.make(DSKP, instance=INSTANCE))
    for source in (tmp_path / "a.json", str(tmp_path / "a.json"), INSTANCE.to_dict()):
        assert data_equivalence(episode(gymnasium.make(DSKP, instance=source)), expected)


def test_a_file_of_several_instances_is_a_choice(tmp_path):
    instances = [INSTANCE, skpgym.generate("U", 9, seed=1)]
    (tmp_path / "a.json").write_text(json.dumps([one.to_dict() for one in instances]))
    envs = gymnasium.make_vec(DSKP, 20, instance=tmp_path / "a.json", observation="items")
    envs.reset(seed=0)
    assert set(envs.get_attr("instance")) == set(instances)


@pytest.mark.parametrize("source", [INSTANCE.to_dict(), RANDOM])
def test_the_spec_survives_json(source):
    env = gymnasium.make(DSKP, instance=source, observation="items")
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(episode(again), episode(env))
    check_env(env.unwrapped, skip_render_check=True)


def test_draws_follow_the_distribution():
    arguments = {"family": ["SC", "SS"], "n": {"between": [2, 4]}, "cv": [0.1, 0.3]}
    arguments |= {"rho": {"between": [0.2, 0.9]}, "capacity_ratio": 0.4, "salvage_value": 0.5}
    envs = gymnasium.make_vec(DSKP, 1500, instance={"random": arguments})
    envs.reset(seed=0)
    instances = envs.get_attr("instance")
    laws = [one.weights for one in instances]
    assert np.bincount([law.n for law in laws])[2:] == pytest.approx(500, abs=70)
    assert stats.kstest([law.rho for law in laws], "uniform", (0.2, 0.7)).pvalue > 0.001
    assert stats.kstest([law.mean[1] for law in laws], "uniform", (1, 99)).pvalue > 0.001
    assert {round(law.std[0] / law.mean[0], 9) for law in laws} == {0.1, 0.3}
    assert {round(one.values[0] - one.weights.mean[0], 9) for one in instances} == {0, 10}
    assert all(one.capacity == pytest.approx(0.4 * one.weights.mean.sum()) for one in instances)
    weights = np.array([envs.step(np.ones(1500, int))[-1]["weight"] for _ in range(2)]).T
    scores = np.array(
        [(w - law.mean[:2]) / law.std[:2] for w, law in zip(weights, laws, strict=True)]
    )
    assert np.cov(scores.T) == pytest.approx(np.array([[1, 0.55], [0.55, 1]]), abs=0.11)


@pytest.mark.parametrize("distribution", ["gamma", "lognormal", "poisson"])
@pytest.mark.parametrize("cv", [[0.2, 1.5], {"between": [0.2, 1.5]}])
def test_weights_are_those_of_the_instance_that_is_shown(distribution, cv):
    source = {"random": {"n": 3, "distribution": distribution, "cv": cv}}
    env = gymnasium.make("skpgym/SSKP-v0", instance=source)
    for seed in range(3):
        env.reset(seed=seed)
        fixed = gymnasium.make("skpgym/SSKP-v0", instance=env.unwrapped.instance)
        fixed.reset(seed=seed)
        ours, theirs = env.step([1, 1, 0]), fixed.step([1, 1, 0])
        assert ours[1] == pytest.approx(theirs[1])
        assert ours[-1]["weights"] == pytest.approx(theirs[-1]["weights"])


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ({"size": 3}, "unknown argument of generate 'size'"),
        ({"family": ["U", "X"]}, "unknown family 'X'"),
        ({"family": {"between": ["U", "C"]}}, "a list of choices"),
        ({"n": []}, "number of choices for n"),
        ({"n": 2.5}, "n must be a whole number"),
        ({"rho": {"between": [0.5, 2]}}, "rho is 2"),
        ({"rho": {"between": [0.5, 0.1]}}, "put the low first"),
        ({"rho": {"from": 0}}, "between"),
        ({"rho": [0, 0.5], "distribution": ["normal", "gamma"]}, "gamma weights are independent"),
        ({"shortage_cost": [1, 9], "salvage_value": [0, 2]}, "must be below shortage_cost"),
        ([], "arguments of generate"),
    ],
)
def test_a_bad_distribution_is_refused_at_once(arguments, message):
    with pytest.raises(skpgym.InputError, match=message):
        gymnasium.make(DSKP, instance={"random": arguments})
