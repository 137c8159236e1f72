"""The benchmark's tasks are frozen, apart, and sound environments."""

import gymnasium
import numpy as np
import pytest
from gymnasium.spaces import flatten

import skpgym
from skpgym.envs.faces.step_rule import row_of
from skpgym.envs.tasks import FIRST_SEVEN, SPLITS, TASKS
from skpgym.problems.registry import problem_of

# Of the train, validation and test splits. Papers cite these instances: never change one.
FINGERPRINTS = {
    "skpgym/Basic-v0": "9f9caf119bd4 2f0947998774 d73047b16f65",
    "skpgym/Generalise-v0": "5f7cbfabfd80 2d1b112661c0 48331f6b412e",
    "skpgym/Scale-v0": "f639f9dea124 8b50393bcf87 fca306e65b96",
    "skpgym/Memory-v0": "c2c58a63c1d1 7ba48e938503 fd684caef3db",
    "skpgym/Explore-v0": "1129d5825eae f457698941bd 38f0089b0ca1",
    "skpgym/RareRisk-v0": "3903a10c337f bc82a67d9685 a3cd7be2e68e",
    "skpgym/OneShot-v0": "f80943cb56bd 7bea03ae053e ad7b745139a5",
    "skpgym/Rooms-v0": "ea0c89683e5a 868a486c8d6b 67b1b2095c09",
    "skpgym/Arrivals-v0": "e5c0e80a43a8 d5090511eb6d 51a29a84ed64",
    "skpgym/Order-v0": "4fefaa8d3375 ac7275c826ac d06d3ed78790",
    "skpgym/ScaleHard-v0": "7dc10eca0759 34449f72d072 504c21272acc",
    "skpgym/MemoryHard-v0": "da6dad202768 be49bc39bbf3 c2cef6f5b006",
    "skpgym/ExploreHard-v0": "2e5542236bda c1fe6632e53e cc7a6dd55f28",
    "skpgym/RareRiskHard-v0": "7ee04dc37715 7208b0380d45 1b9bd81529d2",
    "skpgym/OneShotHard-v0": "1cf0994eea26 90d52bdba91e 039914847a8e",
    "skpgym/RoomsHard-v0": "d2ba1bd84b3d d3ef0d52c61c 6b0b528036e2",
    "skpgym/ArrivalsHard-v0": "f92bf1812e8f 0d68aea4fc7a e69f3e895ec1",
    "skpgym/OrderHard-v0": "7340255a5bb4 055da239a7da fe8e977b461f",
}


@pytest.mark.parametrize("name", TASKS)
def test_the_splits_are_frozen_and_need_no_generator_of_numpys(name, monkeypatch):
    TASKS[name].arguments("test")  # Checking a distribution's arguments does use one.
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
    values = [{v for one in drawn[s] for v in getattr(one, "instance", one).values} for s in SPLITS]
    means = (
        [{mean for one in drawn[s] for mean in one.weights.mean} for s in SPLITS]
        if TASKS[name].max_items
        else values
    )
    assert len(set.union(*means)) == sum(map(len, means))


@pytest.mark.parametrize("name", TASKS)
def test_a_held_out_split_has_the_spaces_of_training_and_an_empty_info(name):
    env = gymnasium.make(name, split="test")
    assert env.observation_space == gymnasium.make(name).observation_space
    infos, terminated = [env.reset(seed=0)[1]], False
    while not terminated:
        observation, _, terminated, _, info = env.step(env.action_space.sample())
        assert observation in env.observation_space
        infos.append(info)
    assert not any(infos)


@pytest.mark.parametrize("name", [name for name in TASKS if "Hard" in name])
def test_the_difficulty_runs_from_a_task_to_its_hard_form(name):
    family = TASKS[name].family
    easy, middle, hard = (skpgym.task_instances(family, difficulty=one)[0] for one in (0, 0.5, 1))
    assert (easy, hard) == (skpgym.task_instances(family)[0], skpgym.task_instances(name)[0])
    assert middle not in (easy, hard)
    env = gymnasium.make(family, split="validation", difficulty=0.5)
    env.reset(seed=0)
    assert env.unwrapped.instance in skpgym.task_instances(family, "validation", difficulty=0.5)


@pytest.mark.parametrize("name", [name for name in TASKS if name not in FIRST_SEVEN])
def test_new_instances_in_batches_play_as_each_does_alone(name):
    envs = gymnasium.make_vec(name, 3)
    first, _ = envs.reset(seed=0)
    task, problem = TASKS[name], envs.get_attr("instance")[2]
    arguments = task.arguments("train") | {"instance": problem}
    alone = problem_of(problem).faces(task.chooses_all)[0](**arguments)
    ours, theirs, terminated = first, alone.reset(seed=2)[0], False
    while not terminated:
        row = flatten(envs.single_observation_space, row_of(ours, 2))
        assert row == pytest.approx(flatten(alone.observation_space, theirs), rel=2e-3, abs=2e-3)
        action = alone.action_space.sample()
        action = action if task.max_items else np.flatnonzero(alone.action_masks())[-1]
        ours, rewards, *_ = envs.step(np.array([action] * 3))
        theirs, reward, terminated, *_ = alone.step(action)
        assert rewards[2] == pytest.approx(reward)


def test_scale_is_scored_on_lists_several_times_as_long():
    train, test = ([one.n for one in TASKS["skpgym/Scale-v0"].instances(s)] for s in SPLITS[::2])
    assert min(test) >= 3 * max(train)


def test_a_task_cannot_be_changed_by_its_options():
    with pytest.raises(skpgym.InputError, match="unknown option of a task 'reveal'"):
        gymnasium.make("skpgym/Explore-v0", reveal="all")
    with pytest.raises(skpgym.InputError, match="unknown split 'dev'"):
        gymnasium.make("skpgym/Explore-v0", split="dev")
    with pytest.raises(skpgym.InputError, match="MemoryHard-v0 takes no difficulty"):
        gymnasium.make("skpgym/MemoryHard-v0", difficulty=0.5)
    with pytest.raises(skpgym.InputError, match="difficulty is 2"):
        skpgym.benchmark("greedy", "Rooms", difficulty=2)
    with pytest.raises(skpgym.InputError, match="unknown split 'train'"):
        skpgym.task_instances("Rooms", "train")
