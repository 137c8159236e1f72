"""The policies of the wider problems, and the tools that take those problems."""

import copy
import pickle

import gymnasium
import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import skpgym
from experiments.optima.wider import KINDS, LAWS, problem_of, random_tree
from skpgym import Arrivals, FreeOrder, Instance, MultiInstance, Normal, policies
from skpgym.envs.wider.sources import ENVIRONMENTS
from skpgym.problems import registry

LIST = skpgym.generate("WC", 8, cv=0.3, distribution="lognormal", seed=2)
ROOMS = MultiInstance(LIST.values, LIST.weights, np.array([0.6, 0.4]) * LIST.capacity, 10)
PROBLEMS = [ROOMS, Arrivals(LIST, [0.1] * 8, 14), FreeOrder(LIST), FreeOrder(LIST, "forfeit")]
every = pytest.mark.parametrize("problem", PROBLEMS, ids=["rooms", "arrivals", "order", "forfeit"])


def env_of(problem, **options):
    return gymnasium.make(f"skpgym/{ENVIRONMENTS[type(problem)]}-v0", instance=problem, **options)


@every
def test_planners_are_close_and_nothing_passes_the_optimum(problem):
    names = list(registry.problem_of(problem).policy_names)
    report = skpgym.evaluate(problem, names, episodes=400)
    gaps = {name: result.gap for name, result in report.items()}
    assert gaps["optimal"] == 0 < gaps["rh"] < min(0.06, gaps["static"] + 0.01)
    assert gaps["static"] < 0.35 < gaps["random"]
    assert report.optimum < report.upper_bound
    for result in report.values():
        assert result.value.mean == pytest.approx(result.mean, abs=2 * np.ptp(result.ci))
        assert result.certificate.absolute >= result.gap * report.optimum


@settings(max_examples=25)
@given(st.sampled_from(KINDS), st.sampled_from(LAWS), st.integers(0, 9_999))
def test_no_policy_takes_a_masked_action_or_sees_the_future(kind, law, seed):
    env = env_of(problem_of(random_tree(kind, law, seed), kind)).unwrapped
    problem = registry.problem_of(env.instance)
    for name in sorted(problem.policy_names.keys() - {"optimal", "random"}):
        policy, terminated = problem.policy(name, "all"), env.reset(seed=seed) is None
        while not terminated:
            branch = copy.deepcopy(env)
            branch.np_random = np.random.default_rng(0)
            action = policy.act(env.state)
            assert (env.action_masks()[action], policy.act(branch.state)) == (True, action)
            terminated = env.step(action)[2]
        assert policy.act(env.state) == 0


def test_the_static_policy_is_the_best_assignment():
    result = skpgym.evaluate(ROOMS, "static", episodes=4000)["static"]
    assert result.value.ci.low <= skpgym.assign(ROOMS).value <= result.value.ci.high


def first_action(problem, name):
    env = env_of(problem)
    env.reset(seed=0)
    return registry.problem_of(problem).policy(name, "all").act(env.unwrapped.state)


def test_the_field_s_rules():
    three = Normal([4, 2, 6], [0, 0, 0])
    assert first_action(MultiInstance([9] * 3, three, [9, 3, 5], 9), "best-fit") == 3
    assert first_action(FreeOrder(Instance([8, 5, 9], three, 9, 9)), "value-for-weight") == 2
    seats = Instance([100, 300], Normal([1, 1], [0, 0]), 3, 999)
    for later, action in ((0.25, 1), (0.35, 0)):  # Three dear ones are expected at 0.3.
        assert first_action(Arrivals(seats, [[1, 0], *[[0, later]] * 10]), "bid-price") == action


def test_booking_limits_follow_littlewood():
    seats = Instance([100, 300], Normal([1, 1], [0, 0]), 8, 400)
    policy = policies.StaticPolicy(Arrivals(seats, [[1, 0]] * 10 + [[0, 0.3]] * 10))
    assert 3 <= np.count_nonzero(policy.items == 0) <= 5  # His rule protects 4 of the 8.


@every
@pytest.mark.parametrize("name", ["Optimal", "Static", "Greedy", "Random"])
def test_the_public_classes_take_them_and_pickle(problem, name):
    policy = getattr(policies, f"{name}Policy")(problem)
    stored = pickle.dumps(policy)
    both = {"made": policy, "loaded": pickle.loads(stored)}
    report = skpgym.evaluate(problem, both, episodes=20, optimum=False)
    assert (len(stored) < 9_999, report.difference("made", "loaded").mean) == (True, 0)


def test_policies_for_one_knapsack_refuse():
    for kind in (policies.LookaheadPolicy, policies.LearnedPolicy):
        with pytest.raises(skpgym.NotApplicableError, match="cannot play this MultiInstance"):
            kind(ROOMS)
    with pytest.raises(skpgym.InputError, match="unknown policy 'best-fit'"):
        skpgym.evaluate(PROBLEMS[2], "best-fit")
    with pytest.raises(skpgym.InputError, match="another kind or size"):
        skpgym.evaluate(PROBLEMS[1], policies.GreedyPolicy(ROOMS))
    with pytest.raises(skpgym.InputError, match="state of a wider problem"):
        skpgym.evaluate(LIST, policies.GreedyPolicy(ROOMS))


@every
def test_regret_is_the_same_in_a_loop_in_a_diagnosis_and_in_other_processes(problem, tmp_path):
    env, greedy, regrets = skpgym.RecordRegret(env_of(problem)), policies.GreedyPolicy(problem), []
    for episode in range(6):
        info = env.reset(seed=None if episode else 0)[1]
        while not info:
            info = env.step(greedy.act(env.unwrapped.state))[4]
        regrets.append(info["regret"])
    report = skpgym.evaluate(problem, greedy, episodes=6, jobs=1 + (problem is ROOMS))
    assert next(iter(report.values())).regrets == pytest.approx(regrets)
    diagnosis = skpgym.diagnose(problem, "greedy", episodes=6)
    assert diagnosis.regret.mean == pytest.approx(np.mean(regrets))
    diagnosis.plot(tmp_path / "diagnosis.png")


def test_regret_from_a_state_is_that_of_the_rest():
    whole, rest = (skpgym.RecordRegret(env_of(ROOMS)) for _ in range(2))
    whole.reset(seed=0)
    for action in (1, 1, 2):
        whole.step(action)
    start = whole.unwrapped.state
    rest.reset(seed=1, options={"state": start})
    regret = [rest.step(0)[4] for _ in range(5)][-1]["regret"]
    assert regret == pytest.approx(policies.OptimalPolicy(ROOMS).action_values(start).max(), 1e-3)


@pytest.mark.slow
def test_intervals_cover_where_an_overflow_is_rare_and_costly():
    problem = ROOMS.replace(shortage_cost=3000)
    policy = policies.OptimalPolicy(problem, tolerance=2e-3)
    options = {"episodes": 100, "optimum": False}
    results = [skpgym.evaluate(problem, {"": policy}, seed=k, **options)[""] for k in range(100)]
    for intervals in zip(*((one.ci, one.value.ci) for one in results), strict=True):
        assert sum(low <= policy.value <= high for low, high in intervals) >= 91


def test_the_command_line_and_a_study(run, tmp_path):
    for k, problem in enumerate(PROBLEMS[:3]):
        problem.save(f"{k}.json")
        status, out, _ = run(f"evaluate {k}.json --episodes 9 --plot report.png")
        assert (status, "Optimal expected profit" in out) == (0, True)
    assert "use evaluate" in run("solve 1.json")[2]
    assert "use skpgym evaluate" in run("assign 2.json")[2]
    (tmp_path / "items.csv").write_text("name,value,mean,std\na,5,4,1\nb,6,3,1\n")
    (tmp_path / "rooms.csv").write_text("name,capacity,shortage cost\nx,4,3\ny,3,3\n")
    assert "best-fit" in run("evaluate items.csv --knapsacks rooms.csv --episodes 9")[1]
    files = "".join(f'[[instances]]\nfile = "{k}.json"\n' for k in range(3))
    entries = '[policies.optimal]\n[policies.best-fit]\nonly = {set = ["0", "1"]}\n'
    (tmp_path / "study.toml").write_text(f"version = 1\nepisodes = 9\n{files}{entries}")
    for _ in range(2):
        assert run("study study.toml --out results --jobs 1")[0] == 0
    rows = pd.read_csv("results/results.csv")
    assert (list(rows["outcome"]), (rows["gap"] > 0).sum()) == (["done"] * 5, 2)
    for entry, message in (
        ("policies.best-fit", "unknown policy"),
        ("methods.auto", "one knapsack"),
    ):
        (tmp_path / "study.toml").write_text(f"version = 1\n{files}[{entry}]\n")
        assert message in run("study study.toml --out other")[2]


@pytest.mark.parametrize("source", [ROOMS, "Rooms", "Arrivals", "Order"], ids=range(4))
def test_a_model_trains_with_masks_and_is_scored_after_loading(source, tmp_path, monkeypatch):
    from skpgym.envs.tasks import TASKS
    from skpgym.training import load_model

    options = {"steps": 1, "n_steps": 2, "batch_size": 1024}
    if isinstance(source, str):
        name = f"skpgym/{source}-v0"
        monkeypatch.setitem(TASKS, name, TASKS[name]._replace(held_out=2))
    model = skpgym.train(source, tmp_path, **options)
    assert type(model).__name__ == "MaskablePPO"
    if isinstance(source, str):
        gaps = [
            skpgym.benchmark(one, source, episodes=4).gap for one in (model, load_model(tmp_path))
        ]
    else:
        report = skpgym.evaluate(source, {"a": model, "b": load_model(tmp_path)}, episodes=9)
        gaps = [one.gap for one in report.values()]
    assert gaps[0] == gaps[1] > 0
    with pytest.raises(skpgym.InputError, match="another instance"):
        skpgym.train(PROBLEMS[1], tmp_path, resume=True, **options)


@pytest.mark.slow
@pytest.mark.parametrize("algorithm", ["ppo", "maskable-ppo"])
def test_agents_learn_with_and_without_masks(algorithm):
    model = skpgym.train(ROOMS, algorithm=algorithm, steps=250_000)
    report = skpgym.evaluate(ROOMS, {"model": model, "greedy": "greedy"})
    assert report["model"].gap_ci.high < report["greedy"].gap_ci.low
