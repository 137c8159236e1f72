"""The harness and the faces on a problem with three actions that they know nothing of."""

import itertools

import gymnasium
import numpy as np
import pytest
import two_bins
from gymnasium.utils.env_checker import check_env
from two_bins import BestPacking, State, TwoBins, TwoBinsEnv, TwoBinsEnvs

import skpgym
from skpgym.envs.tasks import TASKS
from skpgym.policies.base import BatchPolicy

TOY = TwoBins()


def choice(item, first, second):
    """It errs in all three ways: it stops early, goes on too long, and picks the wrong bin."""
    return np.where((item == 2) & (first + second < 2), 0, np.where(first >= 2, 1, 2))


def of_state(state):
    return choice(state.item, *state.rooms.T)


def of_observation(observation):
    return choice(*observation.T)


class Rule(BatchPolicy):
    def __init__(self, instance):
        self.instance = instance

    def act(self, state):
        return of_state(state)


class Slipping(BestPacking):
    def __init__(self, instance, chance):
        super().__init__(instance)
        self._chance, self._rng = chance, np.random.default_rng(0)

    def act(self, state):
        best = super().act(state)
        return np.where(self._rng.random(len(best)) < self._chance, (best + 1) % 3, best)


def enumerated_value(instance, chances):
    """Over all weights and all plans. `chances` gives those of the three actions in a state."""
    total, n = 0.0, len(instance.values)
    paths = list(itertools.product(two_bins.WEIGHTS, repeat=n))
    plans = [(*some, 0)[:n] for k in range(n + 1) for some in itertools.product((1, 2), repeat=k)]
    for weights, plan in itertools.product(paths, plans):
        rooms, chance = np.array(instance.capacities), 1.0
        for item, action in enumerate(plan):
            chance *= chances(State(np.array([item]), rooms[None]))[action]
            rooms = rooms - weights[item] * (np.arange(1, 3) == action)
        total += chance * instance.profit(plan, weights)
    return total / len(paths)


def value_of(instance, act):
    return enumerated_value(instance, lambda state: np.eye(3)[act(state)[0]])


OPTIMUM, VALUE = value_of(TOY, BestPacking(TOY).act), value_of(TOY, of_state)
PLAYERS = {
    "policy": Rule(TOY),
    "function": of_state,
    "agent": skpgym.Agent(of_observation),
    "batched agent": skpgym.Agent(of_observation, batched=True),
    "optimal": "optimal",
}


def test_every_kind_of_player_gets_the_enumerated_gap():
    report = skpgym.evaluate(TOY, PLAYERS, episodes=2000)
    assert report.optimum == pytest.approx(OPTIMUM)
    assert VALUE < 0.95 * OPTIMUM < OPTIMUM < report.upper_bound
    result = report["policy"]
    assert result.gap_ci.low < 1 - VALUE / OPTIMUM < result.gap_ci.high < 1.15 * result.gap
    assert result.ci.low < VALUE < result.ci.high
    assert result.paired_certificate.absolute > OPTIMUM - VALUE
    for label in ("function", "agent", "batched agent"):
        np.testing.assert_array_equal(report[label].regrets, result.regrets, label)
        np.testing.assert_array_equal(report[label].returns, result.returns, label)
    assert report["optimal"].gap == 0
    assert (report.perfect_information.returns >= report["optimal"].returns).all()


def test_the_report_has_its_table_frame_and_plot(tmp_path):
    report = skpgym.evaluate(TOY, PLAYERS, episodes=50)
    assert f"Optimal expected profit: {OPTIMUM:.3f}" in str(report)
    assert list(report.to_frame().index) == [*PLAYERS, "perfect information"]
    report.plot(tmp_path / "report.png")
    assert list(skpgym.evaluate(TOY, episodes=10)) == ["optimal"]


@pytest.mark.parametrize("chance", [1e-3, 0.1])
def test_intervals_cover_a_policy_that_slips(chance):
    def chances(state):
        return np.roll([1 - chance, chance, 0], BestPacking(TOY).act(state)[0])

    value, policy = enumerated_value(TOY, chances), Slipping(TOY, chance)
    results = [skpgym.evaluate(TOY, [policy], episodes=40, seed=k)["Slipping"] for k in range(60)]
    assert (
        np.mean([low <= 1 - value / OPTIMUM <= high for low, high in (r.gap_ci for r in results)])
        > 0.9
    )
    assert np.mean([low <= value <= high for low, high in (r.value.ci for r in results)]) > 0.9


def test_recorded_regrets_are_the_harnesss():
    env, regrets = skpgym.RecordRegret(TwoBinsEnv(TOY)), []
    for episode in range(30):
        observation, done = env.reset(seed=None if episode else 7)[0], False
        while not done:
            observation, _, done, _, info = env.step(of_observation(observation))
        regrets.append(info["regret"])
    result = skpgym.evaluate(TOY, [Rule(TOY)], episodes=30, seed=7)["Rule"]
    assert regrets == pytest.approx(result.regrets)
    assert len(set(regrets)) > 1


def test_a_diagnosis_splits_the_regret(tmp_path):
    diagnosis = skpgym.diagnose(TOY, Rule(TOY), episodes=1000)
    parts = diagnosis.wrongly_accepted.mean, diagnosis.wrongly_rejected.mean
    assert sum(parts) == pytest.approx(diagnosis.regret.mean)
    assert diagnosis.regret.ci.low < OPTIMUM - VALUE < diagnosis.regret.ci.high
    assert diagnosis.to_frame()["wrongly_rejected"].idxmax() == "box 3"
    diagnosis.plot(tmp_path / "diagnosis.png")


@pytest.mark.parametrize("agent", [Rule, skpgym.Agent(of_observation, batched=True)])
def test_a_task_is_scored_and_compared(agent, monkeypatch):
    monkeypatch.setitem(TASKS, two_bins.TASK.name, two_bins.TASK)
    instances = two_bins.TASK.instances("test")
    gaps = [1 - value_of(one, of_state) / BestPacking(one).value for one in instances]
    score = skpgym.benchmark(agent, "Toy", episodes=500)
    assert score.gap_ci.low < np.mean(gaps) < score.gap_ci.high < 1.2 * score.gap
    comparison = skpgym.compare(instances, {"rule": of_state}, episodes=300)
    assert comparison.gaps["rule"].ravel() == pytest.approx(gaps, rel=0.25)


def test_a_tasks_environment_keeps_to_its_split(monkeypatch):
    monkeypatch.setitem(TASKS, two_bins.TASK.name, two_bins.TASK)
    env, met = two_bins.TwoBinsTask("Toy", split="test"), set()
    for seed in range(30):
        env.reset(seed=seed)
        met.add(env.instance)
    assert met == set(two_bins.TASK.instances("test"))
    assert not met & set(two_bins.TASK.instances("validation"))


@pytest.mark.parametrize("mode", ["NextStep", "SameStep"])
def test_the_vector_face_is_gymnasiums_own(mode):
    check_env(TwoBinsEnv(TOY), skip_render_check=True)
    ours = TwoBinsEnvs(3, TOY, autoreset_mode=mode)
    theirs = gymnasium.vector.SyncVectorEnv([lambda: TwoBinsEnv(TOY)] * 3, autoreset_mode=mode)
    np.testing.assert_array_equal(ours.reset(seed=1)[0], theirs.reset(seed=1)[0])
    for actions in np.random.default_rng(0).integers(3, size=(30, 3)):
        np.testing.assert_equal(ours.step(actions)[:4], theirs.step(actions)[:4])


def test_a_model_trains_on_the_sb3_face_and_is_scored():
    from stable_baselines3 import PPO

    from skpgym.envs.faces.sb3 import SB3Face

    envs = SB3Face(rule := two_bins.Packing(TOY, 4), two_bins.Observer(rule))
    model = PPO("MlpPolicy", envs, n_steps=16, n_epochs=1, seed=0).learn(64)
    assert {episode["l"] for episode in model.ep_info_buffer} == {1, 2, 3, 4}

    def act(state):
        return model.predict(np.column_stack([state.item, state.rooms]), deterministic=True)[0]

    low, high = skpgym.evaluate(TOY, {"ppo": model}, episodes=100)["ppo"].value.ci
    assert low - 1e-9 <= value_of(TOY, act) <= high + 1e-9


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"policies": [lambda state: 3]}, "whole number from 0 to 2"),
        ({"policies": ["rh"]}, "optimal"),
        ({"reveal": "before"}, "reveal"),
        ({"purchase": 2}, "no capacity is for sale"),
    ],
)
def test_what_the_problem_lacks_is_refused(options, message):
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.evaluate(TOY, episodes=2, **options)
