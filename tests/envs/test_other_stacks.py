"""What other libraries need of the tasks: flat observations, bounds, time limits and rewards."""

import json

import gymnasium
import numpy as np
import pytest
from gymnasium import spaces, wrappers
from gymnasium.utils.env_checker import data_equivalence
from gymnasium.vector import AutoresetMode, VectorEnv
from stable_baselines3 import PPO
from stable_baselines3.common.utils import check_for_correct_spaces

import skpgym
from skpgym.envs.faces.columns import LIMIT
from skpgym.envs.tasks import TASKS

WITH_ITEMS = [name for name, task in TASKS.items() if task.observation == "items"]
LIST = skpgym.generate("SC", 6, rho=0.5, seed=0)


@pytest.mark.parametrize("name", WITH_ITEMS)
def test_flat_is_items_within_bounds_that_every_split_shares(name):
    flat = gymnasium.make_vec(name, 200, observation="flat")
    items = wrappers.vector.FlattenObservation(gymnasium.make_vec(name, 200))
    space, tested = (
        flat.single_observation_space,
        gymnasium.make(name, split="test", observation="flat"),
    )
    for other in (items.single_observation_space, tested.observation_space):
        assert (other.low.tolist(), other.high.tolist()) == (
            space.low.tolist(),
            space.high.tolist(),
        )
    assert space.high.max() <= 1e4
    assert data_equivalence(flat.reset(seed=0), items.reset(seed=0))
    flat.action_space.seed(0)
    for _ in range(12):
        observations = flat.step(actions := flat.action_space.sample())[0]
        assert observations in flat.observation_space
        assert (observations == items.step(actions)[0]).all()
    rescaled = wrappers.RescaleObservation(tested, np.float32(-1), np.float32(1)).reset(seed=0)[0]
    restored = space.low + (rescaled + 1.0) / 2 * (space.high - space.low)
    assert restored == pytest.approx(tested.reset(seed=0)[0], abs=2e-3)


def test_bounds_widen_where_an_instance_needs_it_and_old_models_still_fit():
    env = gymnasium.make(
        "skpgym/DSKP-v0", instance=LIST.replace(shortage_cost=1e9), observation="items"
    )
    assert env.reset(seed=0)[0] in env.observation_space
    assert (env.observation_space["knapsack"].high > 1e4).sum() == 3
    old = spaces.Dict(
        [(k, spaces.Box(-LIMIT, LIMIT, a.shape)) for k, a in env.observation_space.items()]
    )
    check_for_correct_spaces(env, old, env.action_space)
    check_for_correct_spaces(
        wrappers.FlattenObservation(env), spaces.flatten_space(old), env.action_space
    )


@pytest.mark.parametrize("name", ["Generalise", "OneShot", "Rooms"])
def test_a_loaded_model_of_the_flat_observation_is_scored_on_it(name, tmp_path):
    options = {"actions": "multi-discrete"} if name == "OneShot" else {}
    env = gymnasium.make(f"skpgym/{name}-v0", observation="flat", **options)
    PPO("MlpPolicy", env, n_steps=64, seed=0).learn(64).save(tmp_path / "model")
    model = PPO.load(tmp_path / "model")
    own = skpgym.Agent(lambda x: model.predict(x, deterministic=True)[0], observation="flat")
    loaded, told = (skpgym.benchmark(one, name, total_episodes=12) for one in (model, own))
    assert (loaded.observation, loaded.gap) == ("flat", pytest.approx(told.gap))
    loaded.save(tmp_path / "score.json")
    assert (
        sum(gap is not None for gap in json.loads((tmp_path / "score.json").read_bytes())["gaps"])
        == 12
    )
    assert loaded.plot().axes


@pytest.mark.parametrize("name", ["DSKP", "Generalise", "Order"])
@pytest.mark.parametrize("mode", AutoresetMode)
def test_a_time_limit_and_scaled_rewards_are_those_of_single_copies(name, mode):
    name, options = f"skpgym/{name}-v0", {"max_episode_steps": 3, "scale_rewards": True}
    native = gymnasium.make_vec(name, 4, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(name, 4, "sync", {"autoreset_mode": mode}, **options)
    assert data_equivalence(native.reset(seed=1), singles.reset(seed=1))
    native.action_space.seed(0)
    cut = 0
    for _ in range(14):
        ours = native.step(actions := native.action_space.sample())
        assert data_equivalence(ours, singles.step(actions))
        cut += ours[3].sum()
        if mode is AutoresetMode.DISABLED and (mask := ours[2] | ours[3]).any():
            for envs in (native, singles):
                envs.reset(options={"reset_mask": mask})
    assert cut


def test_a_scaled_reward_is_in_average_values():
    env = gymnasium.make("skpgym/DSKP-v0", instance=LIST, scale_rewards=True)
    env.reset(seed=0)
    assert env.step(1)[1] == pytest.approx(LIST.values[0] / LIST.values.mean())


@pytest.mark.parametrize("name", [one for one in gymnasium.registry if one.startswith("skpgym/")])
def test_skrl_and_d3rlpy_find_what_they_look_for(name):
    assert VectorEnv in type(gymnasium.make_vec(name, 1)).__bases__
    assert name not in TASKS or gymnasium.spec(name).max_episode_steps > (
        TASKS[name].max_items or 15
    )


@pytest.mark.parametrize(
    "instance", [LIST, skpgym.FreeOrder(LIST.replace(weights=LIST.weights.without_correlation()))]
)
def test_a_batched_agent_has_wrappers_and_the_last_reward(instance):
    def halved(rewards):
        return rewards / 2

    def act(observation, reward):
        return (reward <= 0.01) * (observation.sum(axis=-1) != 0) + int(instance is not LIST)

    options = {"observation": "items", "scale_rewards": True}
    wraps = {
        "single": lambda env: wrappers.TransformReward(wrappers.FlattenObservation(env), halved),
        "vector": lambda env: wrappers.vector.TransformReward(
            wrappers.vector.FlattenObservation(env), halved
        ),
    }
    agents = {
        key: skpgym.Agent(act, wrap=one, batched=True, **options) for key, one in wraps.items()
    }
    agents["in order"] = skpgym.Agent(act, wrap=wraps["single"], **options)
    agents["blind"] = skpgym.Agent(lambda x: act(x, 0), wrap=wraps["single"], **options)
    *same, blind = (
        one.returns.tolist() for one in skpgym.evaluate(instance, agents, episodes=70).values()
    )
    assert same[0] == same[1] == same[2] != blind


@pytest.mark.parametrize("batched", [False, True])
@pytest.mark.parametrize("reads", ["state", "instance", "observation_space"])
def test_a_score_says_when_a_wrapper_read_the_state(reads, batched):
    class Peeking(gymnasium.ObservationWrapper):
        def observation(self, observation):
            getattr(self.unwrapped, reads)
            return observation

    agent = skpgym.Agent(lambda raw: raw[..., 2] > 0.2, wrap=Peeking, batched=batched)
    score = skpgym.benchmark(agent, "Memory", total_episodes=10)
    assert score.observation == ("raw" if reads == "observation_space" else "state")
