"""Misuse that no other test meets, each with the words that must name its cause."""

import json
import runpy
import sys
from pathlib import Path
from types import SimpleNamespace

import gymnasium
import numpy as np
import pandas as pd
import pytest
from gymnasium import spaces
from scipy import stats

import skpgym
from skpgym import policies
from skpgym.envs.state import as_batch
from skpgym.policies.learned import read_layers

pytestmark = pytest.mark.usefixtures("empty_folder")

MEAN, STD = np.array([40.0, 30, 20]), np.array([8.0, 6, 4])
LAW = skpgym.Normal(MEAN, STD)
ONE = skpgym.Instance([90, 70, 50], LAW, 75, 5, names=list("abc"))
PRICED = ONE.replace(capacity_price=1)
START, LATER = skpgym.State.after(ONE), skpgym.State.after(ONE, [1], [40])
DENSE = ONE.replace(weights=skpgym.MultivariateNormal(MEAN, (0.3 + np.eye(3)) * np.outer(STD, STD)))
SCENARIOS = ONE.replace(weights=skpgym.Empirical(LAW.sample(5, 0)))


def env(name="DSKP", instance=ONE, **options):
    return gymnasium.make(f"skpgym/{name}-v0", instance=instance, **options).unwrapped


def envs():
    return gymnasium.make_vec("skpgym/DSKP-v0", 2, instance=PRICED)


def model(**members):
    return SimpleNamespace(predict=lambda seen: np.ones(len(seen)), **members)


def evaluate(*arguments, **options):
    return skpgym.evaluate(*arguments, episodes=4, **options)


def played(play):
    return evaluate(ONE, {"it": skpgym.Agent(lambda _: 0, wrap=lambda env: play(env) or env)})


def load(items="name,value,mean,std\na,1,2,3", **options):
    """Text stands for a file that holds it."""
    for name, text in {"items": items, **options}.items():
        if isinstance(text, str) and "\n" in text:
            Path(f"{name}.csv").write_text(text, "utf-8")
            options[name] = f"{name}.csv"
    return skpgym.load(options.pop("items", items), capacity=9, shortage_cost=9, **options)


def decide(text, items="name,value,mean (kg),std\na,1,2,3\nb,1,2,3"):
    Path("seen.csv").write_text(text)
    return skpgym.decide(load(items), seen="seen.csv")


def saved(text):
    Path("a.json").write_text(text)
    return "a.json"


class Own(skpgym.WeightLaw):
    def __init__(self, extra=None):
        super().__init__(MEAN, STD)

    def from_scores(self, scores):
        return self.mean + self.std * scores


class Falling(Own):
    structure = "independent"

    def from_scores(self, scores):
        return self.mean - self.std * scores


class OneRow(Own):
    def from_scores(self, scores):
        return self.mean[None]


class Stalling(gymnasium.Wrapper):
    def step(self, action):
        return self.observation_space.sample(), 0.0, False, False, {}


def resets(env):
    return [env.reset(seed=seed) for seed in range(9)]


def pwl_overflow(length, law):
    import cvxpy

    return skpgym.pwl_overflow(cvxpy.Variable(length, boolean=True), law, 75)


NAMES = "name,value\na,1\nb,1"
WIDE = "a,b\n" + "1,2\n2,4\n3,3\n" * 2
LOG = "name,minutes\n" + "a,1\na,2\nb,3\nb,4\n" * 3
MATRIX = ",a\na,1"
REFUSALS = {
    # Instances and laws.
    "either values or unit_values": lambda: skpgym.Instance(None, LAW, 1),
    "expected a skpgym.Instance": lambda: skpgym.solve("a"),
    "names has length 1": lambda: ONE.replace(names=["a"]),
    "tags must be a dictionary": lambda: ONE.replace(tags=["a"]),
    "must be a JSON list": lambda: ONE.replace(tags={"must include": "a"}).required,
    "expected a skpgym.WeightLaw": lambda: skpgym.check_law(1),
    "updates is not a covariance": lambda: skpgym.MultivariateNormal.mmfe(MEAN, [[1, 2], [2, 1]]),
    "does not define overflow_cut": lambda: Own().overflow_cut(np.ones(3, bool), 1),
    "none of 3": lambda: LAW.condition(MEAN),
    "laws must be a list": lambda: skpgym.Independent("norm"),
    "invalid parameters": lambda: skpgym.Independent([stats.norm("a", 1)]),
    "it was given": lambda: ONE.replace(weights=OneRow()).expected_profit([1, 1, 1]),
    "not an increasing function": lambda: skpgym.solve(ONE.replace(weights=Falling())),
    "must be a subclass": lambda: skpgym.register_law("a", int),
    "in lower case": lambda: skpgym.register_law("A", Own),
    "must be an object": lambda: skpgym.load(
        saved('{"format": "skpgym.instance", "version": 1, "weights": 1}')
    ),
    "not a regular file": lambda: ONE.save("."),
    "selection": lambda: ONE.expected_profit([[1], [1, 0], 1]),
    "weights": lambda: skpgym.State.after(ONE, [1], ["a"]),
    "only 3 items": lambda: skpgym.State.after(ONE, [1] * 4, [1] * 4),
    # Solvers and policies.
    "do not take a limit": lambda: skpgym.solve(
        ONE, "lc", warm_start=True, max_overflow_probability=0.1
    ),
    "needs normal weights, not": lambda: pwl_overflow(3, SCENARIOS.weights),
    "x must be a cvxpy variable": lambda: pwl_overflow(2, LAW),
    "round_weights is for": lambda: policies.OptimalPolicy(
        ONE, round_weights=True, reveal="before"
    ),
    "round_weights needs": lambda: policies.OptimalPolicy(DENSE, round_weights=True),
    "too many whole numbers": lambda: policies.OptimalPolicy(
        ONE.replace(weights=skpgym.Normal(1e7 * MEAN, 1e7 * STD), capacity=7e8), round_weights=True
    ),
    "2 capacities for 1 rows": lambda: policies.PerfectInformation(ONE).returns(
        [MEAN], capacities=[1, 2]
    ),
    "needs a predict method": lambda: policies.ModelPolicy(ONE, object()),
    "actions are Discrete.3": lambda: policies.ModelPolicy(
        ONE, model(action_space=spaces.Discrete(3))
    ),
    "observations are": lambda: policies.ModelPolicy(
        ONE, model(observation_space=spaces.Discrete(3))
    ),
    "must be a VecNormalize": lambda: policies.ModelPolicy(ONE, model(), normalizer=1),
    # Environments.
    "options must be a dictionary": lambda: env().reset(options=[1]),
    "has its own purchase": lambda: env().reset(options={"state": START, "purchase": 1}),
    "must be a numpy generator": lambda: setattr(env(), "np_random", 1),
    "3 seeds for 2 copies": lambda: envs().reset(seed=[1, 2, 3]),
    "3 purchases for 2 copies": lambda: envs().reset(options={"purchase": [1, 2, 3]}),
    "1 states for 2 copies": lambda: envs().reset(
        options={"state": as_batch(skpgym.State.after(PRICED))}
    ),
    "is a batch": lambda: env().reset(options={"state": as_batch(START)}),
    "needs a decision for each item": lambda: env("SSKP", reveal="before"),
    "all items are chosen at once": lambda: env("SSKP").reset(options={"state": LATER}),
    'observation="full"': lambda: resets(
        env(instance=lambda rng: skpgym.generate(n=rng.integers(3, 9), seed=0), observation="full")
    ),
    "must return a skpgym.Instance": lambda: env(instance=lambda rng: 1).reset(),
    # The harness.
    "a batched agent can have no wrap_vec": lambda: skpgym.Agent(sum, batched=True, wrap_vec=int),
    "of another instance": lambda: evaluate(ONE, "greedy", optimum=policies.OptimalPolicy(DENSE)),
    "no policy to evaluate": lambda: evaluate(ONE, []),
    "a penalty needs": lambda: evaluate(
        ONE.replace(weights=Own()), "greedy", penalty=policies.LookaheadPolicy(ONE)
    ),
    "starts at its first item": lambda: played(lambda env: env.reset(options={"state": LATER})),
    "keeps its own weights": lambda: played(
        lambda env: setattr(env, "np_random", np.random.default_rng(0))
    ),
    "wrap_vec must return": lambda: evaluate(
        ONE, {"it": skpgym.Agent(model(), wrap_vec=lambda _: 1)}
    ),
    "never let an episode reach": lambda: evaluate(
        ONE, {"it": skpgym.Agent(lambda _: 0, wrap=Stalling)}
    ),
    "there is no policy": lambda: evaluate(ONE, {}),
    "the model chooses all items at once": lambda: skpgym.benchmark(
        model(action_space=spaces.MultiBinary(12)), "Basic"
    ),
    "gaps must be a dictionary": lambda: skpgym.Comparison([1]),
    "has the optimum 0": lambda: skpgym.compare(
        [ONE.replace(values=[-1] * 3, capacity=1e4)], "greedy"
    ),
    "takes one policy": lambda: skpgym.diagnose(ONE, ["greedy"]),
    "give jobs or a scheduler": lambda: skpgym.study("a.toml", "out", jobs=1, scheduler="a"),
    # Tables.
    "source must be a path": lambda: load([1]),
    "give only one of": lambda: load(history=WIDE, correlation=MATRIX),
    "a history goes with an item table": lambda: load(saved("{}"), history=WIDE),
    "unknown encoding": lambda: load(encoding="none"),
    "is not ascii text": lambda: load("name,value,mean,std\né,1,2,3", encoding="ascii"),
    "is not a workbook": lambda: load(sheet="a"),
    "no column std or variance": lambda: load("name,value,mean\na,1,2"),
    "must hold a name": lambda: load("name,value,mean,std\n,1,2,3"),
    "'inf' is too large": lambda: load(pd.DataFrame({"value": [np.inf], "mean": 1, "std": 1})),
    "never negative": lambda: load("name,value,mean,std,law,show\na,1,2,3,normal,0.5"),
    "needs a column of names, to match": lambda: load("value,mean,std\n1,2,3", correlation=MATRIX),
    "a correlation needs normal": lambda: load(
        "name,value,mean,std,law\na,1,2,3,gamma", correlation=MATRIX
    ),
    "names down its": lambda: load(correlation=",a\nz,1"),
    "to be matched with the history": lambda: load("value,mean,std\n1,2,3", history=WIDE),
    "has a column already": lambda: load(NAMES, history="a,B,B\n1,2,3"),
    "no column for any entry": lambda: load(
        "name,value,kind\na,1,x\nb,1,y", history=WIDE, history_key="kind"
    ),
    "so it has no estimates": lambda: load(NAMES, history=WIDE, history_estimate="a"),
    "none of its columns": lambda: load(NAMES, history="name,minutes\nx,1\ny,2"),
    "one column, or a start and an end": lambda: load(NAMES, history=LOG, history_weight=["a"] * 3),
    "could be 'case id'": lambda: load(NAMES, history=LOG.replace("minutes", "case id")),
    "'correlated' needs normal": lambda: load(
        "name,value,law,mean,std\na,1,,,\nc,1,gamma,2,1", history=WIDE, fit="correlated"
    ),
    "past cases of every item": lambda: load(
        "name,value,mean,std\na,1,,\nc,1,2,3", history=LOG, fit="empirical"
    ),
    "a row with no empty cell": lambda: load(
        NAMES, history="a,b\n" + "1,\n,2\n" * 5, fit="empirical"
    ),
    # The day so far.
    "in hours, but the items are in kg": lambda: decide("name,weight (h)\na,1"),
    "still to come, but is not on the list": lambda: decide("name,weight\nz,"),
    "so say yes or no": lambda: decide("name,accepted,weight\na,,1"),
    "either as seen": lambda: skpgym.decide(ONE, [1], [40], seen="a.csv"),
    "on offer is not known": lambda: skpgym.decide(ONE, [], [40], reveal="all"),
    "is needed too": lambda: skpgym.decide(ONE, reveal="before"),
}


@pytest.mark.parametrize("words", REFUSALS)
def test_the_cause_is_named(words):
    with pytest.raises(skpgym.InputError, match=words):
        REFUSALS[words]()


@pytest.mark.parametrize(
    ("kind", "misuse"),
    [
        (gymnasium.error.ResetNeeded, lambda: env().state),
        (gymnasium.error.ResetNeeded, lambda: envs().state),
        (KeyError, lambda: evaluate(ONE, "greedy")["rh"]),
        (AttributeError, lambda: delattr(ONE, "capacity")),
        (AttributeError, lambda: setattr(Own(), "mean", MEAN)),
    ],
    ids=["state", "states", "label", "delete", "own law"],
)
def test_other_kinds_of_error(kind, misuse):
    with pytest.raises(kind):
        misuse()


def test_a_law_whose_arguments_are_no_data(monkeypatch):
    from skpgym.model.laws.registry import STORED_LAWS

    monkeypatch.setitem(STORED_LAWS, "own", Own)
    with pytest.raises(skpgym.InputError, match="cannot be saved"):
        ONE.replace(weights=Own(object())).save("a.json")
    ONE.replace(weights=Own([[1], [1, 2]])).save("a.json")
    assert skpgym.load("a.json").weights.arguments() == {"extra": [[1], [1, 2]]}


def test_a_days_unit_that_the_items_do_not_state():
    with pytest.warns(UserWarning, match="were read as hours"):
        decide("name,weight (h)\na,1", "name,value,mean,std\na,1,2,3\nb,1,2,3")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("methods = ['auto']\n[[instances]]\ngenerate = 1", "must be a table"),
        ("methods = ['auto']\n[[instances]]\ntestbed = 1", "must be text in quotes"),
        ("methods = ['auto']\n[[instances]]\nfunction = 'math'", "must have the form"),
        (
            "methods = ['auto']\n[[instances]]\nfunction = 'math:pi'",
            "must be a function or a class",
        ),
        ("methods = ['auto']\n[[instances]]\nfunction = 'statistics:mean'\ndata = []", "raised"),
        ("[methods.pwl]\nregions = 2026-01-01\n[[instances]]\ngenerate = { n = 3 }", "methods.pwl"),
        ("methods = ['auto']\n[[instances]]\ngenerate = { n = 3 }", "cannot write to"),
    ],
)
def test_studies(text, words):
    Path("a.toml").write_text(text)
    with pytest.raises(skpgym.InputError, match=words):
        skpgym.study("a.toml", "a.toml/out")


@pytest.mark.slow
def test_training_and_its_environments(run):
    from skpgym.training import GapCallback, train

    for misuse, words in (
        (lambda: GapCallback("Basic", reveal="before"), "its own reveal"),
        (lambda: train("Basic", reveal="before"), "its own reveal"),
        (lambda: train("OneShot", algorithm="dqn"), "one step with many actions"),
        (lambda: train(ONE, Path(saved("{}")) / "run", steps=1), "a.json"),
    ):
        with pytest.raises(skpgym.InputError, match=words):
            misuse()
    train(ONE, "run", steps=1)
    assert "did not train on a task" in run("benchmark --model run")[2]
    assert "has its own instances" in run("train Basic --out run --capacity 3")[2]


def test_several_instances_in_one_file(run):
    saved(json.dumps([ONE.to_dict()] * 2))
    assert run("solve a.json")[1].count("Accept 2 of") == 2
    assert "choose one with --instance" in run("solve a.json --out b.json")[2]


def test_the_copies_of_an_sb3_environment_are_not_separate():
    from skpgym.training.runs import _environment

    copies = _environment(ONE, 2, "all", 0)
    for misuse in (lambda: copies.set_attr("a", 1), lambda: copies.env_method("a")):
        with pytest.raises(AttributeError, match="not separate"):
            misuse()
    copies.close()


def test_an_agents_weights_that_are_not_numbers():
    with np.load(Path(policies.__file__).with_name("learned.npz")) as shipped:
        np.savez("a.npz", **{**shipped, "bias_0": shipped["bias_0"] * np.nan})
    with pytest.raises(skpgym.InputError, match="NaN or infinity"):
        read_layers("a.npz")


def test_a_missing_extra_is_named(monkeypatch):
    from skpgym.training.algorithms import class_of

    Path("a.toml").write_text("methods = ['auto']\n[[instances]]\ngenerate = { n = 3 }")
    for name in ("distributed", "sb3_contrib", "stable_baselines3"):
        monkeypatch.setitem(sys.modules, name, None)
    for misuse in (
        lambda: skpgym.study("a.toml", "out", scheduler="tcp://127.0.0.1:1"),
        lambda: class_of("recurrent-ppo"),
        lambda: runpy.run_path(skpgym.training.__file__),
    ):
        with pytest.raises(ImportError, match="install"):
            misuse()
