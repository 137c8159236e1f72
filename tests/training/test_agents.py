"""Real models with their wrappers: the harness's returns are those of a plain loop."""

import io
import re

import gymnasium
import numpy as np
import pytest
import torch
from gymnasium import wrappers
from sb3_contrib import MaskablePPO, RecurrentPPO
from sb3_contrib.common.wrappers import ActionMasker
from stable_baselines3 import DQN, PPO
from stable_baselines3.common.evaluation import evaluate_policy
from stable_baselines3.common.vec_env import DummyVecEnv, SubprocVecEnv, VecFrameStack, VecNormalize
from support import ROOT

import skpgym
from skpgym.policies import ModelPolicy
from skpgym.training import GapCallback, SB3VecEnv, load_model

(INSTANCE,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
PRICED = INSTANCE.replace(capacity=INSTANCE.capacity - 300, capacity_price=0.5)
EPISODES, SEED = 4, 11
BOX = gymnasium.spaces.Box(-10, 10, (13,), np.float32)


def fits(env):
    state = env.unwrapped.state
    return np.array([True, state.forecast[state.item] <= state.remaining_capacity])


def masked(env):
    return ActionMasker(env, fits)


def normalised(env):
    return wrappers.TransformObservation(
        wrappers.NormalizeObservation(env), lambda observation: observation.clip(-10, 10), BOX
    )


def stacked(env):
    return wrappers.FlattenObservation(wrappers.FrameStackObservation(env, 3))


def make(instance=INSTANCE, **options):
    return gymnasium.make("skpgym/DSKP-v0", instance=instance, **options)


def trained(kind, env, **options):
    """Its weights are scrambled, so that its actions depend on all that it sees and remembers."""
    policy = "MlpLstmPolicy" if kind is RecurrentPPO else "MlpPolicy"
    small = {"net_arch": [16]} | ({"lstm_hidden_size": 16} if kind is RecurrentPPO else {})
    settings = {"n_steps": 32, "batch_size": 32, "n_epochs": 1, "policy_kwargs": small}
    model = kind(policy, env, seed=0, **settings, **options).learn(32)
    generator = torch.Generator().manual_seed(3)
    for name, parameter in model.policy.named_parameters():
        parameter.data = torch.randn(parameter.shape, generator=generator) * ("bias" not in name)
    return model


def reloaded(model):
    file = io.BytesIO()
    model.save(file)
    file.seek(0)
    return type(model).load(file)


def plain_loop(model, envs=None, deterministic=True):
    """On the very environment that it trained on, as sb3-contrib's manual does it."""
    envs = model.get_env() if envs is None else envs
    if (normalizer := model.get_vec_normalize_env()) is not None:
        normalizer.training = normalizer.norm_reward = False
    for env in getattr(envs.unwrapped, "envs", ()):
        if env.has_wrapper_attr("update_running_mean"):
            env.set_wrapper_attr("update_running_mean", False)
    envs.seed(SEED)
    observations, memory, starts, rewards = envs.reset(), None, np.ones(1, bool), []
    for _ in range(EPISODES * INSTANCE.n):
        masks = {}
        if isinstance(model, MaskablePPO):
            masks["action_masks"] = np.stack(envs.env_method("action_masks"))
        actions, memory = model.predict(observations, memory, starts, deterministic, **masks)
        observations, reward, starts, _ = envs.step(actions)
        rewards.append(reward[0])
    returns = np.reshape(rewards, (EPISODES, -1)).sum(axis=1, dtype=float)
    assert len(set(returns)) > 1
    return pytest.approx(returns, abs=2e-3)  # SB3's rewards are float32.


def scored(policy, instance=INSTANCE, **options):
    quick = {"episodes": EPISODES, "seed": SEED, "optimum": False, "penalty": False}
    return skpgym.evaluate(instance, {"it": policy}, **quick, **options)["it"].returns


def unchanged(env):
    return env


@pytest.mark.parametrize("kind", [PPO, RecurrentPPO, MaskablePPO])
@pytest.mark.parametrize(
    ("wrap", "wrap_vec"),
    [
        (unchanged, unchanged),
        (unchanged, VecNormalize),
        (unchanged, lambda envs: VecFrameStack(envs, 3)),
        (unchanged, lambda envs: VecNormalize(VecFrameStack(envs, 2))),
        (normalised, unchanged),
        (stacked, VecNormalize),
    ],
    ids=["plain", "VecNormalize", "VecFrameStack", "both", "NormalizeObservation", "stacked"],
)
def test_a_models_own_environment_tells_how_it_plays(kind, wrap, wrap_vec):
    env = wrap(masked(make()) if kind is MaskablePPO else make())
    model = trained(kind, wrap_vec(DummyVecEnv([lambda: env])))
    assert scored(model) == plain_loop(model)


@pytest.mark.parametrize("kind", [PPO, RecurrentPPO, MaskablePPO])
def test_a_loaded_model_plays_on_the_wrappers_that_it_is_given(kind, tmp_path):
    def wrap(env):
        return stacked(masked(env))

    def wrap_vec(envs):
        return VecNormalize.load(tmp_path / "statistics", VecFrameStack(envs, 2))

    model = trained(kind, VecNormalize(VecFrameStack(DummyVecEnv([lambda: wrap(make())]), 2)))
    model.get_env().save(tmp_path / "statistics")
    assert scored(skpgym.Agent(reloaded(model), wrap=wrap, wrap_vec=wrap_vec)) == plain_loop(model)


def test_a_flattened_full_observation():
    model = trained(PPO, wrappers.FlattenObservation(make(observation="full")))
    agent = skpgym.Agent(reloaded(model), wrap=wrappers.FlattenObservation, observation="full")
    assert np.array_equal(scored(agent), scored(model))


@pytest.mark.parametrize(
    ("kind", "env", "message"),
    [
        (MaskablePPO, lambda: masked(make()), r"action masks.*Agent\(model, wrap=.*ActionMasker"),
        (PPO, lambda: stacked(make()), r"the model's observations are.*Agent\(model, wrap="),
        (PPO, lambda: normalised(make()), r"not those of a plain environment.*Agent\(model, wrap="),
        (PPO, lambda: VecNormalize(DummyVecEnv([make])), r"wrap_vec=.*VecNormalize.load"),
    ],
)
def test_a_loaded_model_without_its_wrappers_is_refused_with_the_line_to_write(kind, env, message):
    with pytest.raises(skpgym.InputError, match=message):
        scored(reloaded(trained(kind, env())))


def test_a_bare_policy_warns_and_an_agent_gives_it_its_statistics(tmp_path):
    model = trained(PPO, VecNormalize(DummyVecEnv([make]), training=True))
    with pytest.warns(UserWarning, match="does not tell what it trained on.*VecNormalize"):
        scored(model.policy)
    model.get_env().save(tmp_path / "statistics")
    expected = plain_loop(model)
    agent = skpgym.Agent(
        model.policy, wrap_vec=lambda envs: VecNormalize.load(tmp_path / "statistics", envs)
    )
    assert scored(agent) == expected


def test_a_wrapper_that_holds_on_to_its_environment_is_not_copied():
    env = make()
    model = trained(MaskablePPO, ActionMasker(env, lambda _: fits(env)))
    with pytest.raises(skpgym.InputError, match="action masks"):
        scored(model)
    assert scored(skpgym.Agent(model, wrap=masked)) == plain_loop(model)


@pytest.mark.slow
def test_other_processes_tell_the_reveal_and_name_their_wrappers():
    def remote():
        env = gymnasium.make("skpgym:skpgym/DSKP-v0", instance=INSTANCE, reveal="before")
        return gymnasium.wrappers.TransformObservation(env, lambda one: one / 2, None)

    envs = SubprocVecEnv([remote], "spawn")
    try:
        model = trained(PPO, envs)
        with pytest.warns(UserWarning, match="TransformObservation, which cannot be copied"):
            scored(model)
        halved = skpgym.Agent(
            model, wrap=lambda env: wrappers.TransformObservation(env, lambda one: one / 2, None)
        )
        assert scored(halved) == plain_loop(model)
    finally:
        envs.close()


def test_the_reveal_that_it_trained_on_is_used_and_another_is_refused():
    model = trained(PPO, make(reveal="before"))
    assert scored(model) == plain_loop(model)
    with pytest.raises(skpgym.InputError, match=r'score it with reveal="before".*Agent\(model'):
        scored(model, reveal="all")
    assert scored(skpgym.Agent(model, reveal="all")) == plain_loop(model, DummyVecEnv([make]))
    model.learn(32)
    with pytest.warns(UserWarning, match='pass reveal="before"'):
        scored(reloaded(model))


def test_the_purchase_that_it_trained_with_is_used_and_another_is_refused():
    model = trained(PPO, make(PRICED, purchase=300))
    assert scored(model, PRICED) == plain_loop(model)
    assert scored(ModelPolicy(PRICED, model), PRICED) == plain_loop(model)
    assert scored(reloaded(model), PRICED, purchase=300) == plain_loop(model)
    with pytest.raises(skpgym.InputError, match=r"purchase=300, not 10.*Agent\(model, purchase=10"):
        scored(model, PRICED, purchase=10)
    with pytest.raises(skpgym.InputError, match=r"no capacity_price.*purchase=0"):
        scored(model)
    with pytest.warns(UserWarning, match="buys none"):
        scored(reloaded(model), PRICED)


def test_a_static_model_buys_what_its_environment_would():
    env = gymnasium.make("skpgym/SSKP-v0", instance=PRICED)
    model = trained(PPO, env)
    torch.manual_seed(SEED)
    starts = (env.reset(seed=None if episode else SEED)[0] for episode in range(EPISODES))
    expected = [env.step(model.predict(start)[0])[1] for start in starts]
    assert scored(skpgym.Agent(model, deterministic=False), PRICED) == pytest.approx(expected)


def test_sampling_follows_the_seed_and_leaves_the_global_generators_alone():
    model = trained(PPO, make())
    torch.manual_seed(5)
    before = torch.get_rng_state()
    returns = scored(skpgym.Agent(model, deterministic=False))
    assert torch.equal(before, torch.get_rng_state())
    assert not np.array_equal(returns, scored(model))
    torch.manual_seed(SEED)
    assert returns == plain_loop(model, deterministic=False)


def test_a_torch_module_in_a_two_line_function():
    torch.manual_seed(1)
    network = torch.nn.Sequential(torch.nn.Linear(13, 2, bias=False))

    def act(observation):
        return network(torch.as_tensor(observation)).argmax()

    env, returns = make(), np.zeros(EPISODES)
    for episode in range(EPISODES):
        observation, _ = env.reset(seed=None if episode else SEED)
        for _ in range(INSTANCE.n):
            observation, reward, *_ = env.step(int(act(observation)))
            returns[episode] += reward
    assert returns.std() > 0
    assert scored(skpgym.Agent(act)) == pytest.approx(returns)


def test_diagnose_compare_and_model_policy_keep_the_memory(tmp_path):
    model, options = trained(RecurrentPPO, make()), {"episodes": EPISODES, "seed": SEED}
    report = skpgym.evaluate(
        INSTANCE, {"it": ModelPolicy(INSTANCE, model)}, penalty=False, **options
    )
    assert report["it"].returns == plain_loop(model)
    diagnosis = skpgym.diagnose(INSTANCE, model, **options)
    assert diagnosis.regret.mean == pytest.approx(report["it"].regrets.mean())
    assert "first 4 episodes" in diagnosis.plot(tmp_path / "a.png").axes[1].get_title("left")
    comparison = skpgym.compare([INSTANCE] * 2, {"m": model}, **options)
    assert comparison.gaps["m"][0, 0] == report["it"].gap
    with pytest.raises(skpgym.NotApplicableError, match="memory"):
        ModelPolicy(INSTANCE, model).act(skpgym.State.after(INSTANCE))


def test_the_callback_logs_the_gap_under_the_models_own_settings():
    callback = GapCallback(PRICED, every=10**6, episodes=20)
    envs = SB3VecEnv(PRICED, 2, reveal="before", purchase=300)
    model = PPO("MlpPolicy", envs, n_steps=16, batch_size=32, seed=0).learn(32, callback)
    settings = {"reveal": "before", "purchase": 300, "episodes": 20, "seed": 2**40}
    assert callback.history[-1]["gap"] == skpgym.evaluate(PRICED, [model], **settings)["PPO"].gap
    with pytest.raises(skpgym.InputError, match='is for reveal="before"'):
        model.learn(32, GapCallback(PRICED, reveal="all"))


def test_a_training_folder_keeps_its_reveal_and_purchase(run, tmp_path):
    PRICED.save("a.json")
    assert run("train a.json --out run --steps 1 --reveal before --purchase 300")[0] == 0
    report = skpgym.evaluate(PRICED, {"it": load_model("run")}, episodes=5)
    assert (report.reveal, report["it"].purchase) == ("before", 300)
    assert 'reveal="before"' in run("evaluate a.json --model run --episodes 5")[1]
    assert "has another reveal" in run("train a.json --out run --resume --purchase 300")[2]


@pytest.mark.parametrize("options", [{}, {"scale_rewards": True}, {"stagger": True}])
def test_sb3s_own_evaluation_gives_the_true_returns(options):
    model = DQN("MlpPolicy", make(), seed=0, buffer_size=10)
    model.predict = lambda observations, **_: ((observations[:, 11] > 0).astype(int), None)
    envs = SB3VecEnv(INSTANCE, 50, **options)
    envs.seed(0)
    returns, lengths = evaluate_policy(model, envs, 400, return_episode_rewards=True)
    truth = skpgym.evaluate(
        INSTANCE, [skpgym.Agent(lambda one: one[11] > 0)], episodes=400, penalty=False
    )
    assert set(lengths) == {25}
    assert np.mean(returns) == pytest.approx(
        truth["<lambda>"].value.mean, abs=4 * np.std(returns) / 20
    )


def test_the_manuals_line_for_vecnormalize(tmp_path):
    model, path = trained(PPO, VecNormalize(DummyVecEnv([make]))), tmp_path / "statistics"
    model.get_env().save(path)
    manual = (ROOT / "docs" / "agents.md").read_text("utf-8")
    (line,) = re.findall(r"`(lambda envs: VecNormalize[^`]*)`", manual)
    wrap_vec = eval(line, {"VecNormalize": VecNormalize, "path": path})
    assert scored(skpgym.Agent(reloaded(model), wrap_vec=wrap_vec)) == plain_loop(model)


def test_a_normaliser_without_statistics_warns():
    with pytest.warns(UserWarning, match="NormalizeObservation has no statistics"):
        scored(skpgym.Agent(reloaded(trained(PPO, normalised(make()))), wrap=normalised))


@pytest.mark.parametrize("kind", [PPO, DQN])
@pytest.mark.parametrize("observation", ["features", "raw", "items", "full"])
@pytest.mark.parametrize("scaled", ["observations", "rewards", "nothing"])
def test_a_loaded_model_is_refused_just_if_its_observations_were_normalised(
    kind, observation, scaled
):
    envs = DummyVecEnv([lambda: make(observation=observation)])
    if scaled != "nothing":
        keys = (
            {"norm_obs_keys": ["forecast", "forecast_std", "shortage_cost"]}
            if observation == "full"
            else {}
        )
        envs = VecNormalize(envs, norm_obs=scaled == "observations", **keys)
    policy = "MlpPolicy" if observation in ("features", "raw") else "MultiInputPolicy"
    small = {"n_steps": 40, "batch_size": 40, "n_epochs": 1} if kind is PPO else {"buffer_size": 99}
    model = kind(policy, envs, seed=0, **small).learn(40)
    if scaled == "observations":
        with pytest.raises(skpgym.InputError, match=r"wrap_vec=.*VecNormalize.load"):
            scored(reloaded(model))
    else:
        assert scored(reloaded(model)) == pytest.approx(scored(model))
