import csv
import json
import random
import subprocess
import sys
import zipfile

import gymnasium
import numpy as np
import pytest
import torch
from stable_baselines3 import PPO
from stable_baselines3.common.env_checker import check_env
from stable_baselines3.common.env_util import make_vec_env
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.logger import KVWriter, Logger
from stable_baselines3.common.vec_env import SubprocVecEnv, VecNormalize

import skpgym
from skpgym.policies import ModelPolicy
from skpgym.training import GapCallback, SB3VecEnv, load_model, runs

DSKP, SSKP = "skpgym/DSKP-v0", "skpgym/SSKP-v0"
INSTANCE = skpgym.generate("U", 8, rho=0.75, seed=0)
TINY = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "seed": 0}


def own_rollouts(model, env, episodes, normalise=lambda observation: observation):
    returns = np.zeros(episodes)
    for episode in range(episodes):
        (observation, _), done = env.reset(seed=None if episode else 0), False
        while not done:
            action, _ = model.predict(normalise(observation), deterministic=True)
            observation, reward, done, *_ = env.step(action)
            returns[episode] += reward
    return returns


def harness_returns(policy):
    return skpgym.evaluate(INSTANCE, {"it": policy}, episodes=20, penalty=False)["it"].returns


@pytest.mark.parametrize("name", [DSKP, SSKP])
@pytest.mark.parametrize("observation", ["features", "full"])
def test_sb3_accepts_the_environments_and_the_harness_their_models(name, observation):
    env = gymnasium.make(name, instance=INSTANCE, observation=observation)
    check_env(env)
    model = PPO("MultiInputPolicy" if observation == "full" else "MlpPolicy", env, **TINY).learn(32)
    assert harness_returns(model) == pytest.approx(own_rollouts(model, env, 20))


def test_a_normalised_model_gets_normalised_observations(tmp_path):
    envs = VecNormalize(make_vec_env(lambda: gymnasium.make(DSKP, instance=INSTANCE), 2))
    model = PPO("MlpPolicy", envs, **TINY).learn(256)
    env = gymnasium.make(DSKP, instance=INSTANCE)
    expected = own_rollouts(model, env, 20, envs.normalize_obs)
    assert harness_returns(model) == pytest.approx(expected)
    assert expected != pytest.approx(own_rollouts(model, env, 20))
    with (tmp_path / "model.zip").open("w+b") as file:
        model.save(file)
        loaded = PPO.load(file)
    with pytest.raises(skpgym.InputError, match="trained with VecNormalize"):
        harness_returns(loaded)
    assert harness_returns(ModelPolicy(INSTANCE, loaded, normalizer=envs)) == pytest.approx(
        expected
    )


def test_a_model_for_another_layout_is_refused():
    other = gymnasium.make(DSKP, instance=skpgym.generate(n=5, seed=0), observation="full")
    for model in (PPO("MlpPolicy", "CartPole-v1"), PPO("MultiInputPolicy", other)):
        with pytest.raises(skpgym.InputError, match="the model's observations are"):
            harness_returns(model)


@pytest.mark.slow
def test_the_native_vec_env_agrees_with_subprocesses():
    def sampler(rng):
        return skpgym.generate("SC", rng.integers(2, 5), rho=0.5, seed=rng)

    native = SB3VecEnv(sampler, 2)
    remote = SubprocVecEnv(
        [lambda: gymnasium.make(f"skpgym:{DSKP}", instance=sampler)] * 2, "spawn"
    )
    try:
        for envs in (native, remote):
            envs.seed(3)
        assert np.array_equal(native.reset(), remote.reset())
        for actions in np.random.default_rng(0).integers(2, size=(20, 2)):
            (*ours, infos), (*theirs, others) = native.step(actions), remote.step(actions)
            assert all(map(np.allclose, ours, theirs))
            for info, other in zip(infos, others, strict=True):
                assert np.array_equal(
                    info.get("terminal_observation"), other.get("terminal_observation")
                )
        assert PPO("MlpPolicy", remote, **TINY).learn(64).num_timesteps == 64
    finally:
        remote.close()


@pytest.mark.slow
@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 200_000), ("dqn", 80_000)])
def test_training_learns(algorithm, steps, tmp_path, capfd):
    states = random.getstate(), np.random.get_state()[1].sum(), torch.get_rng_state()  # noqa: NPY002
    model = skpgym.train(INSTANCE, tmp_path, algorithm=algorithm, steps=steps)
    assert states[:2] == (random.getstate(), np.random.get_state()[1].sum())  # noqa: NPY002
    assert torch.equal(states[2], torch.get_rng_state())
    assert tuple(capfd.readouterr()) == ("", "")
    policies = {
        "trained": model,
        "loaded": load_model(tmp_path),
        "random": "random",
        "greedy": "greedy",
    }
    report = skpgym.evaluate(INSTANCE, policies, penalty=False)
    assert report.difference("trained", "random").ci.low > 0
    assert report.difference("trained", "greedy").ci.low > 0
    assert np.array_equal(report["trained"].returns, report["loaded"].returns)
    with (tmp_path / "progress.csv").open() as file:
        last = list(csv.DictReader(file))[-1]
    assert float(last["gap"]) == pytest.approx(report["trained"].gap, abs=0.02)
    assert (tmp_path / "progress.png").exists()


def test_an_interrupted_run_resumes_from_its_checkpoint(tmp_path, monkeypatch):
    def interrupt(callback):
        if callback.num_timesteps > 40_000:
            raise KeyboardInterrupt
        return True

    with monkeypatch.context() as patch:
        patch.setattr(runs._Checkpoints, "_on_step", interrupt)
        with pytest.raises(KeyboardInterrupt):
            skpgym.train(INSTANCE, tmp_path, steps=60_000)
    before = runs.read_record(tmp_path / "model.zip")["history"]
    assert load_model(tmp_path).num_timesteps == before[-1]["steps"] > 0
    with pytest.raises(skpgym.InputError, match="already holds a model"):
        skpgym.train(INSTANCE, tmp_path)
    with pytest.raises(skpgym.InputError, match="another instance"):
        skpgym.train(INSTANCE.replace(capacity=1), tmp_path, resume=True)
    for change in ({"capacity_std": 5}, {"capacity_price": 1}):
        with pytest.raises(skpgym.InputError, match=f"another {next(iter(change))}"):
            skpgym.train(INSTANCE.replace(**change), tmp_path, resume=True)
    monkeypatch.setattr(runs, "VERSION", runs.VERSION + 1)  # A later release takes this run up.
    assert skpgym.train(INSTANCE, tmp_path, steps=60_000, resume=True).num_timesteps >= 60_000
    after = runs.read_record(tmp_path / "model.zip")["history"]
    assert (after[: len(before)], len(after) > len(before)) == (before, True)
    whole = (tmp_path / "model.zip").read_bytes()
    for damaged in (whole[:-50], whole[:20_000] + bytes(99) + whole[20_099:]):
        (tmp_path / "model.zip").write_bytes(damaged)
        with pytest.raises(skpgym.InputError, match=r"model\.zip is (damaged|not a model)"):
            load_model(tmp_path)


def test_the_same_seed_trains_the_same_model():
    first, second = (
        skpgym.train(INSTANCE, steps=1, seed=1).policy.parameters_to_vector() for _ in range(2)
    )
    assert np.array_equal(first, second)


def test_the_callback_works_with_any_model():
    callback = GapCallback(INSTANCE, every=64, episodes=50)
    model = PPO("MlpPolicy", SB3VecEnv(INSTANCE, 2), **TINY).learn(192, callback)
    assert [row["steps"] for row in callback.history] == [0, 64, 128, 192]
    assert model.logger.name_to_value["eval/optimality_gap"] == callback.history[-1]["gap"]
    mean, _ = evaluate_policy(model, SB3VecEnv(INSTANCE, 50), 500, warn=False)
    assert mean == pytest.approx(callback.history[-1]["mean"], abs=0.2 * abs(mean) + 10)


def test_a_foreign_or_newer_archive_is_named(tmp_path):
    with pytest.raises(skpgym.InputError, match="not a model from skpgym train"):
        load_model(tmp_path)
    with zipfile.ZipFile(tmp_path / "model.zip", "w") as file:
        file.writestr("skpgym.json", json.dumps({"version": 9}))
    with pytest.raises(skpgym.InputError, match="format version 9"):
        load_model(tmp_path)


def test_without_the_extra_the_agent_runs_and_training_names_the_command(tmp_path):
    INSTANCE.save(tmp_path / "a.json")
    code = (
        "import sys; sys.modules['torch'] = sys.modules['stable_baselines3'] = None\n"
        "import skpgym.cli; instance = skpgym.load('a.json')\n"
        "print(skpgym.policies.LearnedPolicy(instance).act(skpgym.State.after(instance)))\n"
        "skpgym.cli.main(['train', 'a.json', '--out', 'run'])"
    )
    done = subprocess.run(
        [sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True
    )
    assert (done.returncode, done.stdout in ("0\n", "1\n")) == (2, True)
    assert "pip install '.[rl]'" in done.stderr


@pytest.mark.parametrize(("algorithm", "steps"), [("ppo", 16_000), ("dqn", 1_000)])
def test_every_update_counts(algorithm, steps, monkeypatch):
    rates, update = [], torch.optim.Adam.step

    def recorded(optimiser, *arguments):
        rates.append(optimiser.param_groups[0]["lr"])
        return update(optimiser, *arguments)

    monkeypatch.setattr(torch.optim.Adam, "step", recorded)
    skpgym.train(INSTANCE, algorithm=algorithm, steps=steps)
    assert rates
    assert min(rates) > 1e-4


def test_gaps_are_logged_at_their_own_steps():
    callback = GapCallback(INSTANCE, every=64, episodes=4)
    model = PPO("MlpPolicy", SB3VecEnv(INSTANCE, 1), **TINY)
    logged = {}

    class Writer(KVWriter):
        def write(self, values, excluded, step=0):
            if "csv" not in excluded.get("eval/optimality_gap", ["csv"]):
                logged[step] = values["eval/optimality_gap"]

    model.set_logger(Logger(None, [Writer()]))
    model.learn(160, callback)
    assert logged == {row["steps"]: row["gap"] for row in callback.history}
    assert list(logged) == [0, 64, 128, 160]
