"""`benchmark`, against plain loops on the tasks' environments."""

import json

import gymnasium
import numpy as np
import pytest
from support import all_selections, normal_profits

import skpgym
from experiments.benchmark import claims, rules
from skpgym.envs.tasks import TASKS
from skpgym.training import load_model

RULE = rules.sequential([0.8, 1, 0, -0.5])


def mean_return(task, actor, copies, **options):
    envs = gymnasium.make_vec(task, copies, split="test", **options)
    observations, _ = envs.reset(seed=0)
    returns, playing = np.zeros(copies), np.ones(copies, bool)
    while playing.any():
        observations, rewards, terminated, _, _ = envs.step(actor(observations))
        returns += rewards * playing
        playing &= ~terminated
    return returns.mean(), returns.std() / np.sqrt(copies)


@pytest.mark.slow
@pytest.mark.parametrize("task", ["skpgym/Basic-v0", "skpgym/Generalise-v0", "skpgym/Memory-v0"])
def test_the_gap_is_what_a_plain_loop_loses(task):
    score = skpgym.benchmark(skpgym.Agent(RULE, observation="features", batched=True), task)
    mean, error = mean_return(task, RULE, 60_000, observation="features")
    margin = score.gap_ci.high - score.gap
    allowed = 4 * error + 2 * margin * score.optima.mean()
    assert (score.optima * (1 - score.gaps)).mean() == pytest.approx(mean, abs=allowed)
    assert 0 < margin <= max(0.001, score.gap / 10)
    assert (score.gap, score.observation) == (pytest.approx(score.gaps.mean()), "features")
    assert skpgym.benchmark("optimal", task, episodes=8).gap == 0
    if task in claims.CLAIMS:
        assert skpgym.benchmark(claims.CLAIMS[task][1], task, episodes=32).gap_ci.low > 0.03


def test_the_interval_covers():
    agent = skpgym.Agent(RULE, batched=True)
    truth = skpgym.benchmark(agent, "Basic", episodes=100_000).gap
    intervals = [skpgym.benchmark(agent, "Basic", episodes=100, seed=s).gap_ci for s in range(100)]
    assert 88 <= sum(low <= truth <= high for low, high in intervals) < 100


def test_an_agent_plays_the_same_in_order_and_side_by_side():
    in_order = skpgym.benchmark(lambda features: RULE(features[None])[0], "Basic", episodes=30)
    assert (
        in_order.gap == skpgym.benchmark(skpgym.Agent(RULE, batched=True), "Basic", episodes=30).gap
    )
    instance = skpgym.generate("SC", 6, rho=0.5, seed=0)
    agents = {
        "one": skpgym.Agent(lambda x: RULE(x[None])),
        "many": skpgym.Agent(RULE, batched=True),
    }
    report = skpgym.evaluate(instance, agents, episodes=20, penalty=False)
    assert np.array_equal(report["one"].returns, report["many"].returns)


def test_one_shot_gaps_are_exact():
    def first_three(items):
        return np.arange(12) < 3

    score = skpgym.benchmark(first_three, "OneShot", episodes=2)
    for instance, gap in list(zip(TASKS[score.task].instances("test"), score.gaps, strict=True))[
        :20
    ]:
        best = normal_profits(instance, all_selections(12)).max()
        own = normal_profits(instance, first_three(None)[None] * 1.0).item()
        assert gap == pytest.approx(1 - own / best, abs=1e-8)
    assert skpgym.benchmark("optimal", "OneShot").gap == 0
    with pytest.raises(skpgym.NotApplicableError, match="chosen at once"):
        skpgym.benchmark("rh", "OneShot")


def test_runs_widen_the_interval_by_their_spread():
    runs = [skpgym.Agent(rules.sequential([0.8, z, 0, -0.5]), batched=True) for z in (-1, 1, 3)]
    score = skpgym.benchmark(runs, "Basic")
    assert list(score.run_gaps) == [skpgym.benchmark(run, "Basic").gap for run in runs]
    student = 4.303 * score.run_gaps.std(ddof=1) / np.sqrt(3)
    assert student < score.gap_ci.high - score.gap < 1.1 * student


def test_what_cannot_be_scored_says_why():
    policy = skpgym.policies.GreedyPolicy(skpgym.generate(seed=0))
    for arguments, options, message in [
        ((policy, "Basic"), {}, "pass its class"),
        (("greedy", "Basics"), {}, "unknown task 'Basics'"),
        (("greedy", "Basic"), {"split": "train"}, "unknown split 'train'"),
        (([], "Basic"), {}, "number of runs"),
    ]:
        with pytest.raises(skpgym.InputError, match=message):
            skpgym.benchmark(*arguments, **options)


def test_the_command_and_its_files(run, tmp_path):
    status, output, _ = run("benchmark Basic OneShot --policy greedy --json --plot gaps.png")
    document = json.loads(output)
    assert (status, document["format"], document["version"]) == (0, "skpgym.benchmark", 1)
    score = skpgym.benchmark(skpgym.policies.GreedyPolicy, "Basic")
    score.save(tmp_path / "score.json")
    saved = json.loads((tmp_path / "score.json").read_text())
    assert document["scores"][0] == {"agent": "greedy", **saved}
    assert list(score.to_frame()["gap"]) == saved["gaps"]
    assert (tmp_path / "gaps.png").stat().st_size > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    ("task", "algorithm", "sees"),
    [
        ("Basic", "recurrent-ppo", "features"),
        ("OneShot", "ppo", "items"),
        ("RareRisk", "ppo", "items"),
    ],
)
def test_a_model_trains_on_a_task_and_is_scored_there(task, algorithm, sees, run, tmp_path):
    settings = {"n_steps": 4, "batch_size": 1024, "n_epochs": 1}
    skpgym.train(task, tmp_path / "run", algorithm=algorithm, steps=1, **settings)
    status, output, _ = run("benchmark --model run --split validation --episodes 2 --json")
    (score,) = json.loads(output)["scores"]
    assert (status, score["task"], score["observation"]) == (0, f"skpgym/{task}-v0", sees)
    in_order = skpgym.Agent(load_model(tmp_path / "run"), wrap=lambda env: env)
    again = skpgym.benchmark(in_order, task, split="validation", episodes=2)
    assert again.gap == pytest.approx(score["gap"])
    with pytest.raises(skpgym.InputError, match="another instance"):
        skpgym.train("Memory", tmp_path / "run", algorithm=algorithm, resume=True)
