"""Starting from a state, and drawing the future again."""

import copy
import dataclasses

import gymnasium
import numpy as np
import pytest
from support import awkward_instance, other_instance

import skpgym

DSKP = "skpgym/DSKP-v0"
INSTANCE = skpgym.generate("SC", 5, rho=0.75, seed=0)
INSTANCES = {
    "AR(1)": INSTANCE.replace(capacity_std=3, capacity_price=2),
    "factor": awkward_instance(1, 5, "factor"),
    "gamma": other_instance(3, 5, "gamma"),
    "scenarios": INSTANCE.replace(
        weights=skpgym.Empirical(np.random.default_rng(0).integers(1, 3, (200, 5)).cumsum(axis=1))
    ),
}


def after_two(instance, reveal):
    purchase = 7 if instance.capacity_price else None
    env = gymnasium.make(DSKP, instance=instance, reveal=reveal, purchase=purchase)
    env.reset(seed=0)
    env.step(1)
    return env, env.step(0)[0]


def assert_follows_the_law(weights, state):
    """Each weight still to come has the mean and the deviation that the state forecasts."""
    mean, std = state.forecast[2:], state.forecast_std[2:]
    assert (np.abs(weights.mean(axis=0) - mean) <= 4 * std / len(weights) ** 0.5 + 1e-9).all()
    assert weights.std(axis=0) == pytest.approx(std, rel=0.15, abs=1e-9)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("name", INSTANCES)
def test_a_start_from_a_state_has_a_future_drawn_given_it(name, reveal):
    env, observation = after_two(INSTANCES[name], reveal)
    state, options = env.unwrapped.state, {"instance": INSTANCES[name], "reveal": reveal}
    envs = gymnasium.make_vec(DSKP, num_envs=600, **options)
    observations, _ = envs.reset(seed=5, options={"state": state})
    assert observations == pytest.approx(np.tile(observation, (600, 1)), abs=1e-6)
    steps = [envs.step(np.ones(600, int)) for _ in range(3)]
    assert steps[-1][2].all()
    assert_follows_the_law(np.transpose([step[-1]["weight"] for step in steps]), state)
    single = gymnasium.make(DSKP, **options)
    single.reset(seed=6, options={"state": state})
    assert [single.step(1)[1] for _ in range(3)] == pytest.approx([step[1][1] for step in steps])
    single.reset()
    assert (single.unwrapped.state.item, single.unwrapped.state.purchase) == (0, 0)


@pytest.mark.parametrize("reveal", ["all", "accepted", "before"])
@pytest.mark.parametrize("name", INSTANCES)
def test_a_new_generator_draws_again_all_that_is_not_revealed(name, reveal):
    env, _ = after_two(INSTANCES[name], reveal)
    state, futures = env.unwrapped.state, []
    for seed in [*range(400), 0]:
        branch = copy.deepcopy(env.unwrapped)
        branch.np_random = np.random.default_rng(seed)
        infos = [branch.step(1)[-1] for _ in range(3)]
        futures.append([*(info["weight"] for info in infos), infos[-1].get("capacity", 0)])
    assert futures.pop() == futures[0]
    assert_follows_the_law(np.array(futures)[:, :3], state)
    assert np.std(futures, axis=0)[3] == pytest.approx(state.instance.capacity_std, rel=0.15)
    untouched, _ = after_two(INSTANCES[name], reveal)
    assert env.step(1)[1] == untouched.step(1)[1]


def test_the_rewards_after_a_state_are_those_of_the_episode_that_led_to_it():
    law = skpgym.Normal([6, 6, 6], [0, 0, 0])
    instance = skpgym.Instance([5, 5, 5], law, 8, 2, capacity_price=1)
    state = skpgym.State.after(instance, [1, 1], [6, 6], purchase=1)
    for reward, expected in (("dense", 5 - 2 * 6), ("terminal", 5 - 2 * 9)):
        env = gymnasium.make(DSKP, instance=instance, reward=reward)
        env.reset(options={"state": state})
        assert env.step(1)[1] == expected


def test_a_vector_environment_takes_a_batch_a_mask_and_a_generator():
    envs = gymnasium.make_vec(DSKP, num_envs=3, instance=INSTANCE)
    envs.reset(seed=0)
    observations, *_ = envs.step([1, 0, 1])
    batch = envs.unwrapped.state
    branch = copy.deepcopy(envs)
    branch.np_random = np.random.default_rng(0)
    assert (branch.step([1] * 3)[-1]["weight"] != envs.step([1] * 3)[-1]["weight"]).all()
    again, _ = envs.reset(options={"state": batch, "reset_mask": np.array([True, False, True])})
    assert np.array_equal(again[::2], observations[::2])
    assert list(envs.unwrapped.state.item) == [1, 2, 1]


def test_an_unknown_option_warns():
    for env in (gymnasium.make(DSKP), gymnasium.make_vec(DSKP), gymnasium.make("skpgym/SSKP-v0")):
        with pytest.warns(UserWarning, match="ignores the option 'sate': it takes purchase"):
            env.reset(options={"sate": None})


START = skpgym.State.after(INSTANCE, [1], [40])


@pytest.mark.parametrize(
    ("state", "message"),
    [
        (np.zeros(13), "must be a State"),
        (skpgym.State.after(INSTANCE.replace(capacity=1)), "another instance"),
        (skpgym.State.after(INSTANCE, [0] * 5, [1] * 5), "episode is over"),
        (skpgym.State.after(INSTANCE, [0], [None]), 'needs reveal="accepted"'),
        (skpgym.State.after(INSTANCE, [], [1]), 'needs reveal="before"'),
        (dataclasses.replace(START, load=3.0), "load is 3, but its accepted weights sum to 40"),
    ],
)
def test_a_state_that_does_not_fit_is_refused(state, message):
    with pytest.raises(skpgym.InputError, match=message):
        gymnasium.make(DSKP, instance=INSTANCE).reset(options={"state": state})
