import itertools
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from hypothesis import given
from support import (
    awkward_instance,
    awkward_instances,
    other_instance,
    other_instances,
    profit_scale,
    realised_profits,
)

import skpgym
from skpgym.envs.feature_names import FEATURE_NAMES

DSKP, SSKP = IDS = ("skpgym/DSKP-v0", "skpgym/SSKP-v0")


def same_size(rng):
    return awkward_instance(rng.integers(99), 5, rng.choice(["independent", "ar1", "factor"]))


def any_size(rng):
    return awkward_instance(rng.integers(99), rng.integers(1, 9), rng.choice(["chain", "singular"]))


SOURCES = {
    "default": None,
    "one item": awkward_instance(0, 1, "independent"),
    "dense": awkward_instance(1, 6, "factor", weight_unit=1e6),
    "sampled": same_size,
    "gamma": other_instance(0, 4, "gamma"),
    "empirical": other_instance(0, 4, "empirical"),
}


@pytest.mark.parametrize(
    ("name", "source", "observation", "reward"),
    list(itertools.product(IDS, SOURCES, ["features", "full"], ["dense", "terminal"])),
)
def test_gymnasium_accepts_every_variant(name, source, observation, reward):
    env = gymnasium.make(name, instance=SOURCES[source], observation=observation, reward=reward)
    check_env(env.unwrapped, skip_render_check=reward == "terminal")


@pytest.mark.parametrize("reveal", ["accepted", "before"])
@pytest.mark.parametrize("source", SOURCES.values(), ids=SOURCES)
@pytest.mark.parametrize("observation", ["features", "full"])
def test_other_reveals_pass_the_checks_and_agree_across_faces(reveal, source, observation):
    options = {"instance": source, "observation": observation, "reveal": reveal}
    check_env(gymnasium.make(DSKP, **options).unwrapped, skip_render_check=True)
    native, singles = (
        gymnasium.make_vec(DSKP, 3, mode, **options) for mode in ("vector_entry_point", "sync")
    )
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7))
    for actions in np.random.default_rng(0).integers(2, size=(30, 3)):
        assert data_equivalence(native.step(actions), singles.step(actions))


@given(awkward_instances() | other_instances())
def test_returns_are_the_profit_whatever_the_face(instance):
    actions = np.random.default_rng(instance.n).integers(2, size=instance.n)
    static = gymnasium.make(SSKP, instance=instance)
    static.reset(seed=5)
    _, profit, terminated, _, info = static.step(actions)
    close = pytest.approx(
        realised_profits(instance, actions, info["weights"]), abs=1e-12 * profit_scale(instance)
    )
    assert (profit, terminated) == (close, True)
    for reward, observation in (("dense", "features"), ("terminal", "full")):
        env = gymnasium.make(DSKP, instance=instance, reward=reward, observation=observation)
        env.reset(seed=5)
        observations, rewards, ends, _, infos = zip(*map(env.step, actions), strict=True)
        assert sum(rewards) == close
        assert list(ends) == [False] * (instance.n - 1) + [True]
        assert [step["weight"] for step in infos] == list(info["weights"])
        assert all(map(env.observation_space.contains, observations))


def test_when_overflow_is_charged():
    instance = skpgym.Instance([5, 5, 5], skpgym.Normal([4, 4, 4], [0, 0, 0]), 6, 2)
    for reward, expected in (("dense", [5, 1, -3]), ("terminal", [5, 5, -7])):
        env = gymnasium.make(DSKP, instance=instance, reward=reward)
        env.reset(seed=0)
        assert [env.step(1)[1] for _ in range(3)] == expected


@given(awkward_instances(most_items=6) | other_instances(kinds=["empirical", "gamma"]))
def test_features_and_state_carry_the_conditional_forecast(instance):
    env, law = gymnasium.make(DSKP, instance=instance).unwrapped, instance.weights
    observation, _ = env.reset(seed=1)
    scale = np.abs(law.mean).mean()
    for k in range(instance.n):
        state, features = env.state, dict(zip(FEATURE_NAMES, observation, strict=True))
        rest = law.condition(state.seen[:k])
        assert np.isnan(state.seen[k:]).all()
        assert state.forecast == pytest.approx([*state.seen[:k], *rest.mean], abs=1e-6 * scale)
        assert state.forecast_std[k:] == pytest.approx(rest.std, abs=1e-6 * scale)
        expected = np.array([rest.mean[0], rest.std[0], rest.mean[1:].sum() / law.n]) / scale
        observed = [features[name] for name in ("forecast", "forecast_std", "later_weight")]
        assert observed == pytest.approx(expected.clip(-10, 10), abs=1e-5)
        observation, *_ = env.step(k % 2)


@pytest.mark.parametrize(
    ("source", "observation"),
    [*itertools.product(SOURCES.values(), ["features", "full"]), (any_size, "features")],
)
def test_the_vector_environment_agrees_with_single_ones(source, observation):
    native, singles = (
        gymnasium.make_vec(DSKP, 4, mode, instance=source, observation=observation)
        for mode in ("vector_entry_point", "sync")
    )
    assert native.metadata["autoreset_mode"] == singles.metadata["autoreset_mode"]
    assert native.observation_space == singles.observation_space
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7))
    rng = np.random.default_rng(0)
    for step in range(60):
        actions = rng.integers(2, size=4)
        ours = native.step(actions)
        assert data_equivalence(ours, singles.step(actions))
        assert native.observation_space.contains(ours[0])
        if step == 30:
            mask = np.array([True, False, False, True])
            restarts = [envs.reset(options={"reset_mask": mask}) for envs in (native, singles)]
            assert data_equivalence(*restarts)
    for state, env in zip(native.unwrapped.states, singles.envs, strict=True):
        assert np.array_equal(state.seen, env.unwrapped.state.seen, equal_nan=True)


@pytest.mark.parametrize(
    ("make", "action"),
    [
        (lambda: gymnasium.make(DSKP, instance=same_size), 1),
        (lambda: gymnasium.make(SSKP), np.ones(25, np.int8)),
        (lambda: gymnasium.make_vec(DSKP, 3), np.ones(3, np.int64)),
    ],
)
def test_a_pickled_environment_carries_on_alike(make, action):
    env = make()
    env.reset(seed=0)
    copy = pickle.loads(pickle.dumps(env))
    assert data_equivalence(env.step(action), copy.step(action))
    assert data_equivalence(env.reset(), copy.reset())


@pytest.mark.parametrize("action", [2, -1, 0.5, np.nan, None, "1", [1], np.array([0, 1])])
def test_an_invalid_action_is_refused_and_changes_nothing(action):
    env = gymnasium.make(DSKP).unwrapped
    env.reset(seed=0)
    with pytest.raises(skpgym.InputError, match="action"):
        env.step(action)
    assert env.state.item == 0


def test_other_misuse_is_named():
    for name, action in ((DSKP, 1), (SSKP, [1])):
        env = gymnasium.make(name, instance=SOURCES["one item"]).unwrapped
        with pytest.raises(ResetNeeded, match="no episode has begun"):
            env.step(action)
        env.reset()
        env.step(action)
        with pytest.raises(ResetNeeded, match="episode is over"):
            env.step(action)
    envs = gymnasium.make_vec(DSKP, 2, instance=same_size)
    envs.reset(seed=0)
    with pytest.raises(skpgym.InputError, match=r"actions\[1\] is 3"):
        envs.step([0, 3])
    with pytest.raises(skpgym.InputError, match="use `states`"):
        _ = envs.unwrapped.state
    for options in ({"reward": "x"}, {"observation": "x"}, {"reveal": "x"}, {"instance": "x"}):
        with pytest.raises(skpgym.InputError, match=next(iter(options))):
            gymnasium.make(DSKP, **options)
    with pytest.raises(skpgym.InputError, match="same number of items"):
        gymnasium.make_vec(SSKP, 9, instance=any_size).reset(seed=1)


def test_rendering_shows_the_state_and_keeps_names_as_text():
    law = skpgym.Normal([4, 4], [0, 0])
    instance = skpgym.Instance([5, 5], law, 6, 2, names=["a", "$x_$ \x1b[31m"])
    text, picture = (
        gymnasium.make(DSKP, instance=instance, render_mode=mode) for mode in ("ansi", "rgb_array")
    )
    for env in (text, picture):
        env.reset(seed=0)
        env.step(1)
    assert r"$x_$ \x1b[31m" in text.render()
    assert "4 of 6\nitems +." in text.render()
    before = picture.render()
    picture.step(1)
    assert before.shape == picture.render().shape == (400, 640, 3)
    assert (before != picture.render()).any()
