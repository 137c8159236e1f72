"""The benchmark's tasks are frozen, apart, and sound environments."""

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.utils.env_checker import check_env
from stable_baselines3.common import env_checker

import skpgym
from skpgym.envs.tasks import SPLITS, TASKS

# Of the train, validation and test splits. Papers cite these instances: never change one.
FINGERPRINTS = {
    "skpgym/Basic-v0": "9f9caf119bd4 2f0947998774 d73047b16f65",
    "skpgym/Generalise-v0": "5f7cbfabfd80 2d1b112661c0 48331f6b412e",
    "skpgym/Scale-v0": "f639f9dea124 8b50393bcf87 fca306e65b96",
    "skpgym/Memory-v0": "c2c58a63c1d1 7ba48e938503 fd684caef3db",
    "skpgym/Explore-v0": "1129d5825eae f457698941bd 38f0089b0ca1",
    "skpgym/RareRisk-v0": "3903a10c337f bc82a67d9685 a3cd7be2e68e",
    "skpgym/OneShot-v0": "f80943cb56bd 7bea03ae053e ad7b745139a5",
}


@pytest.mark.parametrize("name", TASKS)
def test_the_splits_are_frozen_and_need_no_generator_of_numpys(name, monkeypatch):
    assert TASKS[name].max_items  # Checking a distribution's arguments does use one.
    monkeypatch.setattr(np.random, "default_rng", None)
    assert " ".join(map(TASKS[name].fingerprint, SPLITS)) == FINGERPRINTS[name]


@pytest.mark.parametrize("name", TASKS)
def test_the_splits_share_no_items_and_the_environments_draw_from_them(name):
    drawn = {}
    for split in SPLITS:
        envs = gymnasium.make_vec(name, 100, split=split)
        envs.reset(seed=0)
        drawn[split] = set(envs.get_attr("instance"))
    for split in SPLITS[1:]:
        assert drawn[split] <= set(TASKS[name].instances(split))
        drawn[split] = set(TASKS[name].instances(split))
    assert len(drawn["train"]) == (1 if "Basic" in name else 100)
    means = [{mean for one in drawn[split] for mean in one.weights.mean} for split in SPLITS]
    assert len(set.union(*means)) == sum(map(len, means))


@pytest.mark.parametrize("split", ["train", "test"])
@pytest.mark.parametrize("name", TASKS)
def test_the_checkers_pass_and_the_info_keeps_its_keys(name, split):
    env = gymnasium.make(name, split=split)
    check_env(env.unwrapped, skip_render_check=split == "test")
    env_checker.check_env(env)
    assert env.observation_space == gymnasium.make(name).observation_space
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    infos, terminated = [again.reset(seed=0)[1]], False
    while not terminated:
        observation, _, terminated, _, info = again.step(again.action_space.sample())
        assert observation in env.observation_space
        infos.append(info)
    assert len({tuple(info) for info in infos}) == 1


def test_scale_is_scored_on_lists_several_times_as_long():
    train, test = ([one.n for one in TASKS["skpgym/Scale-v0"].instances(s)] for s in SPLITS[::2])
    assert min(test) >= 3 * max(train)


def test_a_task_cannot_be_changed_by_its_options():
    with pytest.raises(skpgym.InputError, match="unknown option of a task 'reveal'"):
        gymnasium.make("skpgym/Explore-v0", reveal="all")
    with pytest.raises(skpgym.InputError, match="unknown split 'dev'"):
        gymnasium.make("skpgym/Explore-v0", split="dev")
