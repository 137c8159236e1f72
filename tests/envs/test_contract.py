"""What every environment and every task promises, whatever its problem."""

import copy
import pickle

import gymnasium
import numpy as np
import pytest
from gymnasium.envs.registration import EnvSpec
from gymnasium.error import ResetNeeded
from gymnasium.utils.env_checker import check_env, data_equivalence
from gymnasium.vector import AutoresetMode
from stable_baselines3.common import env_checker

import skpgym
from experiments.optima.wider import problem_of, random_tree
from skpgym.training import SB3VecEnv

IDS = [name for name in gymnasium.registry if name.startswith("skpgym/")]
LIST = skpgym.generate("U", 5, distribution="lognormal", seed=0)
FACTOR = skpgym.HiddenFactor(LIST.weights, 0.6)
HOLDS = skpgym.MultiInstance(
    LIST.values,
    {"kg": LIST.weights, "m3": skpgym.Poisson([1, 2, 3, 2, 1])},
    {"kg": [60, 90], "m3": 4},
    {"kg": 3, "m3": 20},
    opening_cost=[0, 9],
    eligible=np.arange(10).reshape(5, 2) % 3 > 0,
    must_include=[2],
)


def any_arrivals(rng):
    return skpgym.Arrivals(skpgym.generate("U", 3, seed=rng), rng.dirichlet([1] * 4)[:3], 6)


VARIANTS = [
    ("MultiDSKP", {"instance": HOLDS.to_dict(), "observation": "items", "reward": "terminal"}),
    ("MultiDSKP", {"instance": skpgym.MultiInstance(LIST.values, FACTOR, [60, 90], 5)}),
    ("OnlineSKP", {"instance": skpgym.Arrivals(HOLDS, [0.15] * 5, 7).to_dict()}),
    ("OnlineSKP", {"instance": any_arrivals, "observation": "items"}),
    ("AdaptiveSKP", {"instance": skpgym.FreeOrder(LIST.replace(weights=FACTOR), "forfeit")}),
    ("AdaptiveSKP", {"instance": problem_of(random_tree("free order", "mixed", 3), "free order")}),
    ("Memory", {"difficulty": 0.6}),
    ("Order", {"difficulty": 0.3, "split": "test", "observation": "features"}),
]
CASES = [(name, {}) for name in IDS] + [(f"skpgym/{name}-v0", own) for name, own in VARIANTS]
SMALL = skpgym.generate("SC", 3, rho=0.5, seed=0)
PRICED = SMALL.replace(capacity_price=0.9)
ONE_KNAPSACK = [
    ("skpgym/DSKP-v0", {"instance": SMALL.replace(capacity_std=5), "reveal": "accepted"}),
    ("skpgym/DSKP-v0", {"instance": {"random": {"n": [2, 4]}}, "observation": "items"}),
    ("skpgym/SSKP-v0", {"instance": PRICED.replace(capacity_std=5)}),
    ("skpgym/SSKP-v0", {"instance": PRICED, "purchase": 7, "reveal": "accepted"}),
    ("skpgym/SSKP-v0", {"instance": {"random": {"n": 4}}, "observation": "full"}),
]
ALL = CASES + ONE_KNAPSACK
every = pytest.mark.parametrize(
    ("name", "options"), ALL, ids=[name[7:-3] + "+" * bool(own) for name, own in ALL]
)


def action_of(env):
    """One that goes on, where the environment has masks."""
    if not hasattr(env.unwrapped, "action_masks"):
        return env.action_space.sample()
    return np.flatnonzero(env.unwrapped.action_masks())[-1]


def played_out(env):
    env.action_space.seed(0)
    steps = [env.step(action_of(env))]
    while not steps[-1][2]:
        steps.append(env.step(action_of(env)))
    return steps


@every
def test_the_checkers_of_gymnasium_and_sb3_pass(name, options):
    env = gymnasium.make(name, **options)
    check_env(env.unwrapped)
    env_checker.check_env(env)


@every
def test_too_many_copies_are_refused_before_memory_is_taken(name, options):
    # No machine has a byte for each of these, so any earlier array raises MemoryError.
    with pytest.raises(skpgym.InputError, match="number of copies"):
        gymnasium.make_vec(name, 10**18, **options)


@every
@pytest.mark.parametrize("mode", AutoresetMode)
def test_the_native_vector_environment_is_its_copies(name, options, mode):
    native = gymnasium.make_vec(name, 3, autoreset_mode=mode, **options)
    singles = gymnasium.make_vec(name, 3, "sync", {"autoreset_mode": mode}, **options)
    assert (type(native).__module__[:6], native.metadata["autoreset_mode"]) == ("skpgym", mode)
    assert data_equivalence(native.reset(seed=7), singles.reset(seed=7))
    native.action_space.seed(0)
    for step in range(30):
        actions = native.action_space.sample()
        ours = native.step(actions)
        assert data_equivalence(ours, singles.step(actions))
        assert ours[0] in native.observation_space
        if (mask := ours[2] * (mode is AutoresetMode.DISABLED) | (np.arange(3) == step)).any():
            starts = (envs.reset(options={"reset_mask": mask}) for envs in (native, singles))
            assert data_equivalence(*starts)


@every
def test_a_copy_keeps_the_future_until_it_gets_a_generator(name, options):
    env = gymnasium.make(name, **options)
    env.reset(seed=3)
    same, *branches = (pickle.loads(pickle.dumps(env)), *(copy.deepcopy(env) for _ in range(2)))
    real = played_out(env)
    assert data_equivalence(real, played_out(same), exact=True)
    futures = set()
    for seed in range(600):
        branch = copy.deepcopy(branches[0])
        branch.np_random = np.random.default_rng(seed)
        futures.add(pickle.dumps(played_out(branch)))
        if len(futures) > 1:
            break
    assert len(futures) > 1


@every
def test_an_episode_can_start_from_any_state(name, options):
    env, other = (gymnasium.make(name, **options) for _ in range(2))
    observation, _ = env.reset(seed=1)
    env.action_space.seed(0)
    for _ in range(3):
        again, _ = other.reset(seed=2, options={"state": env.unwrapped.state})
        assert data_equivalence(again, observation)
        observation, _, terminated, _, _ = env.step(action_of(env))
        if terminated:
            break


@every
def test_misuse_is_named(name, options):
    env = gymnasium.make(name, **options).unwrapped
    with pytest.raises(ResetNeeded, match="no episode has begun"):
        env.step(env.action_space.sample())
    env.reset(seed=0)
    for action in (-1, 0.5, 999, "yes", None):
        with pytest.raises(skpgym.InputError, match="action"):
            env.step(action)
    assert not any(step[3] for step in played_out(env))
    with pytest.raises(ResetNeeded, match="the episode is over"):
        env.step(env.action_space.sample())
    with pytest.raises(skpgym.InputError, match="the option state"):
        env.reset(options={"state": "start"})


@pytest.mark.parametrize(("name", "options"), [CASES[k] for k in (*range(len(IDS)), -8, -6, -1)])
def test_a_spec_of_plain_data_survives_json(name, options):
    env = gymnasium.make(name, **options)
    again = gymnasium.make(EnvSpec.from_json(env.spec.to_json()))
    assert data_equivalence(env.reset(seed=0), again.reset(seed=0))


@pytest.mark.parametrize(("name", "options"), CASES[len(IDS) : -2])
def test_the_harness_and_sb3_meet_the_environment_s_episodes(name, options):
    env, envs = gymnasium.make(name, **options), SB3VecEnv(num_envs=1, **options)
    envs.seed(4)
    assert data_equivalence(envs.reset(), gymnasium.make_vec(name, 1, **options).reset(seed=4)[0])
    env.reset(seed=4)
    problem, returns = env.unwrapped.instance, []
    for _ in range(3):
        returns.append(sum(step[1] for step in played_out(env)))
        infos = [{}]
        while "episode" not in infos[0]:
            infos = envs.step(np.flatnonzero(envs.env_method("action_masks")[0])[-1:])[3]
        assert infos[0]["episode"]["r"] == pytest.approx(returns[-1])
        env.reset()
    if not callable(options["instance"]):
        players = {
            "state": lambda state: np.flatnonzero(state.action_masks())[-1],
            "agent": skpgym.Agent(lambda _, action_masks: np.flatnonzero(action_masks)[-1]),
            "batch": skpgym.Agent(
                lambda _, action_masks: action_masks.cumsum(axis=1).argmax(axis=1), batched=True
            ),
        }
        report = skpgym.evaluate(problem, players, episodes=3, seed=4, optimum=False)
        assert [one.returns for one in report.values()] == [pytest.approx(returns)] * 3
