"""Functions, objects and agents that may have a memory, and regret in a loop of one's own."""

import copy
import json

import gymnasium
import numpy as np
import pytest
from support import fits, other_instance

import skpgym
from skpgym.policies import GreedyPolicy, OptimalPolicy

(DEMO,) = skpgym.testbed("correlated", family="SC", n=25, cv=0.2, rho=0.75, h=5)
SMALL = skpgym.generate("SC", 6, rho=0.75, seed=1)
QUICK = {"episodes": 70, "seed": 3, "penalty": False}


class Summing:
    """It adds up the forecasts that it has accepted, and starts again at the first item."""

    def act(self, state):
        if state.item == 0:
            self.total = 0.0
        accepts = self.total + state.forecast[state.item] <= state.instance.capacity
        self.total += accepts * state.forecast[state.item]
        return int(accepts)


def loop(env, act, episodes=70):
    """Each episode's return and last info."""
    for episode in range(episodes):
        observation, _ = env.reset(seed=None if episode else 3)
        total, done = 0.0, False
        while not done:
            observation, reward, done, _, info = env.step(act(observation, env.unwrapped.state))
            assert ("regret" in info) <= done
            total += reward
        yield total, info


@pytest.mark.parametrize("jobs", [1, 2])
def test_an_object_with_a_memory_plays_whole_episodes(jobs):
    player, env = Summing(), gymnasium.make("skpgym/DSKP-v0", instance=DEMO)
    expected = [total for total, _ in loop(env, lambda _, state: player.act(state))]
    report = skpgym.evaluate(DEMO, {"it": Summing()}, jobs=jobs, **QUICK)
    assert report["it"].returns == pytest.approx(expected)


def test_reset_the_recurrent_state_and_masks_reach_any_actor():
    calls = []

    class Actor:
        def reset(self):
            calls.append("reset")

        def predict(self, observations, state=None, episode_start=None, action_masks=None):
            calls.append((observations.shape, state, bool(episode_start[0]), action_masks.tolist()))
            return np.ones(1, int), (state or 0) + 1

    class Masks(gymnasium.Wrapper):
        def action_masks(self):
            return [False, True]

    skpgym.evaluate(SMALL, skpgym.Agent(Actor(), wrap=Masks), episodes=2)
    steps = [((1, 13), k or None, k == 0, [[False, True]]) for k in range(6)]
    assert calls == ["reset", *steps] * 2


@pytest.mark.parametrize(
    ("static", "reveal"),
    [(False, "all"), (False, "accepted"), (False, "before"), (True, "all"), (True, "accepted")],
)
def test_record_regret_gives_the_harnesss_regrets(static, reveal):
    name = "skpgym/SSKP-v0" if static else "skpgym/DSKP-v0"
    instance = other_instance(3, 5, "gamma") if reveal == "accepted" else SMALL
    instance = instance.replace(capacity_price=1.5, capacity_std=4)
    options = {"reveal": reveal, "purchase": 12.5}
    plain = gymnasium.make(name, instance=instance, **options)
    env = skpgym.RecordRegret(gymnasium.wrappers.TransformReward(plain, lambda reward: 0))
    selection = np.arange(instance.n) % 2

    def rule(state):
        return selection[state.item] if static else fits(state)

    ends = loop(env, lambda _, state: selection if static else int(rule(state)))
    report = skpgym.evaluate(instance, {"it": rule}, **options, **QUICK)
    assert [info["regret"] for _, info in ends] == pytest.approx(report["it"].regrets)
    assert report["it"].regrets.min() > 0


def test_record_regret_follows_new_instances_and_starts():
    env = skpgym.RecordRegret(
        gymnasium.make("skpgym/DSKP-v0", instance=lambda rng: skpgym.generate(n=8, seed=rng))
    )
    ends = loop(env, lambda _, state: OptimalPolicy(state.instance).act(state), 2)
    assert [info["regret"] for _, info in ends] == [0, 0]
    ample = skpgym.Instance([5, 7], skpgym.Normal([1, 1], [0.1, 0.1]), 100, 10)
    env.reset(options={"state": skpgym.State.after(ample, [0], [1.0])})
    assert env.step(0)[-1]["regret"] == pytest.approx(7)
    with pytest.raises(skpgym.InputError, match="wraps one of skpgym's"):
        skpgym.RecordRegret(gymnasium.make("CartPole-v1"))


class Planner:
    """It tries both actions on a copy, and plays on as the optimal policy would."""

    def __init__(self, reseeds):
        self._optimal, self._rng = (
            OptimalPolicy(SMALL),
            np.random.default_rng(0) if reseeds else None,
        )

    def attach(self, env):
        self._env = env
        return env

    def __call__(self, observation):
        return self._try(1) > self._try(0)

    def _try(self, action):
        env, total, done = copy.deepcopy(self._env), 0.0, False
        if self._rng is not None:
            env.np_random = self._rng.spawn(1)[0]
        while not done:
            _, reward, done, *_ = env.step(action)
            total, action = total + reward, self._optimal.act(env.unwrapped.state)
        return total


@pytest.mark.parametrize("reseeds", [True, False])
def test_a_planner_on_copies_cannot_beat_the_optimum(reseeds):
    planner = Planner(reseeds)
    players = {"planner": skpgym.Agent(planner, wrap=planner.attach), "optimal": "optimal"}
    assert skpgym.evaluate(SMALL, players, **QUICK).difference("planner", "optimal").ci.high < 0


def test_only_a_new_generator_keeps_a_plain_copy_from_the_future():
    means = {}
    for reseeds in (True, False):
        planner = Planner(reseeds)
        env = planner.attach(gymnasium.make("skpgym/DSKP-v0", instance=SMALL))
        means[reseeds] = np.mean([total for total, _ in loop(env, lambda *_, p=planner: int(p(0)))])
    assert means[True] < skpgym.evaluate(SMALL, "optimal", **QUICK)["optimal"].mean < means[False]


@pytest.mark.parametrize(
    "function", [lambda x: x[11] > 0, lambda x: len(x) > 5, lambda x: x @ np.ones(13) > 0]
)
def test_a_function_of_the_observation_is_shown_the_way_in(function):
    with pytest.raises(skpgym.InputError, match=r"write skpgym.Agent\(function\)"):
        skpgym.evaluate(SMALL, function)
    assert len(skpgym.evaluate(SMALL, skpgym.Agent(function), episodes=2)) == 1


def test_a_functions_own_error_stays_its_own():
    with pytest.raises(ZeroDivisionError):
        skpgym.evaluate(SMALL, lambda state: 1 / state.item)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"wrap": lambda env: gymnasium.wrappers.TimeLimit(env, 2)}, "after 2 of 6 items"),
        (
            {"wrap": lambda env: gymnasium.make("skpgym/DSKP-v0")},
            "the environment that it is given",
        ),
        ({"wrap": gymnasium.make("CartPole-v1")}, "must be a function that wraps"),
        ({"observation": "pixels"}, "unknown observation 'pixels'"),
        ({"purchase": 5}, "no capacity_price"),
        ({"actor": lambda observation: 0.5}, "action is 0.5"),
        ({"actor": "rh"}, "an actor must be a function"),
    ],
)
def test_a_bad_agent_is_named(options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.evaluate(SMALL, skpgym.Agent(**{"actor": lambda observation: 1, **options}))


def test_diagnose_and_compare_take_a_reveal_and_a_purchase(tmp_path):
    instance = SMALL.replace(capacity_price=1.5)
    options = {"reveal": "before", "purchase": 20, "episodes": 50}
    report = skpgym.evaluate(instance, {"greedy": GreedyPolicy(instance), "fits": fits}, **options)
    diagnosis = skpgym.diagnose(instance, "greedy", **options)
    assert diagnosis.regret.mean == pytest.approx(report["greedy"].regrets.mean())
    assert diagnosis.wrongly_bought > 0
    assert "weights seen" in diagnosis.plot(tmp_path / "a.png").axes[1].get_title("left")
    comparison = skpgym.compare([instance] * 2, {"greedy": "greedy", "fits": fits}, **options)
    assert [gaps[0, 0] for gaps in comparison.gaps.values()] == [one.gap for one in report.values()]


def test_agents_go_through_the_command_line_and_studies(run, tmp_path):
    (tmp_path / "mine.py").write_text(
        "import skpgym\n"
        "def fits(observation): return observation[11] > 0\n"
        "agent = skpgym.Agent(fits)\n"
        "def made(instance): return agent\n"
    )
    SMALL.save("a.json")
    agent = skpgym.Agent(lambda observation: observation[11] > 0)
    line = "evaluate a.json --agent mine:agent --agent mine:fits --episodes 20 --json"
    rows = json.loads(run(line)[1])["policies"]
    expected = skpgym.evaluate(SMALL, {"it": agent}, episodes=20)["it"]
    assert [(row["mean"], row["value"]) for row in rows] == [
        (expected.mean, expected.value.mean)
    ] * 2
    study = 'episodes = 20\npolicies = ["mine:agent", "mine:made"]\n[[instances]]\nfile = "a.json"'
    (tmp_path / "study.toml").write_text(study)
    results = skpgym.study("study.toml", "out", jobs=1)
    expected = skpgym.evaluate(SMALL, {"it": agent}, episodes=20, seed=int(results["stream"][0]))
    assert list(results["mean"]) == [expected["it"].mean] * 2
    assert results["policy_value"][0] == pytest.approx(expected["it"].value.mean, rel=0.1)
