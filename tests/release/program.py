"""A program against release 0.1.0 that uses every public name, argument and flag.

It runs in an empty folder. Like the files in stored/, it is never edited to suit a later release.
"""

import contextlib
import io
import json
import shlex
import warnings
from pathlib import Path

import cvxpy
import gymnasium
import numpy as np
import pandas as pd
import pytest
from scipy import stats

import skpgym
from skpgym import policies
from skpgym.cli import main

MEAN, STD, VALUES = [44.0, 42.0, 30.0], [4.4, 4.2, 7.3], [111.0, 100.0, 60.0]
INSTANCE = skpgym.Instance(VALUES, skpgym.AR1Normal(MEAN, STD, 0.5), 100, 10)
INDEPENDENT = INSTANCE.replace(weights=skpgym.Normal(MEAN, STD))
PRICED = INDEPENDENT.replace(capacity=70, capacity_price=1.5)
FILES = {
    "items.csv": "name,value,mean,std\na,111,44,4.4\nb,100,42,4.2\nc,60,30,7.3\n",
    "means.csv": "name,value,mean\na,111,44\nb,100,42\nc,60,30\n",
    "comma.csv": "name;value;mean;std\né;111;44;4,4\n",
    "correlation.csv": "name,a,b,c\na,1,0.5,0\nb,0.5,1,0\nc,0,0,1\n",
    "covariance.csv": "name,a,b,c\na,16,8,0\nb,8,16,0\nc,0,0,49\n",
    "history.csv": "a,b,c\n44,40,30\n41,45,25\n48,43,38\n43,39,29\n45,44,31\n40,41,27\n",
    "seen.csv": "name,accepted,weight\na,yes,46\n",
    "study.toml": 'methods = ["exact"]\n[[instances]]\ngenerate = { n = 3 }\n',
}


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text, encoding="cp1252")


def use(thing, names):
    for name in names.split():
        getattr(thing, name)


def laws():
    every = [
        skpgym.Normal(mean=MEAN, std=STD),
        skpgym.AR1Normal(mean=MEAN, std=STD, rho=0.5),
        skpgym.MultivariateNormal(mean=MEAN, cov=np.diag(STD) + 1),
        skpgym.MultivariateNormal.arma(mean=MEAN, std=STD, ar=[0.5], ma=[0.3]),
        skpgym.MultivariateNormal.mmfe(mean=MEAN, updates=[[2, 1], [1, 2]]),
        skpgym.Gamma(mean=MEAN, std=STD),
        skpgym.LogNormal(mean=MEAN, std=STD),
        skpgym.Poisson(mean=MEAN),
        skpgym.Independent(laws=[stats.uniform(40, 8), stats.poisson(42), 30]),
        skpgym.Empirical(scenarios=[[44, 42, 30], [44, 50, 31], [40, 41, 20]]),
    ]
    for law in every:
        assert isinstance(law, skpgym.WeightLaw)
        assert law.n == len(law.mean) == len(law.std) == 3
        assert law.sample(size=2, seed=0).shape == (2, 3)
        assert law.expected_overflow(selection=[1, 1, 1], capacity=0) == pytest.approx(
            sum(law.mean)
        )
        assert law.condition(seen=[44]).n == 2
        assert law.without_correlation().independent
    assert all(law.cov.shape == (3, 3) for law in every[:5])
    assert (every[1].rho, len(every[8].laws), every[9].scenarios.shape) == (0.5, 3, (3, 3))


def instances():
    instance = skpgym.Instance(
        values=None,
        weights=skpgym.Normal(MEAN, STD),
        capacity=70,
        shortage_cost=10,
        unit_values=[2, 2, 2],
        salvage_value=0.1,
        capacity_std=3,
        capacity_price=1.5,
        names=["a", "b", "c"],
        tags={"day": 1},
    )
    use(instance, "values unit_values weights capacity shortage_cost salvage_value capacity_std")
    use(instance, "capacity_price n names tags")
    assert instance.expected_profit(selection=[0, 0, 0], purchase=0) == pytest.approx(7)
    instance.save(path="instance.json")
    assert skpgym.load(source="instance.json", index=0, capacity=9) == instance.replace(capacity=9)
    costs = {"capacity": 100, "shortage_cost": 10}
    more = {"salvage_value": 0.1, "capacity_std": 1, "capacity_price": 2}
    assert len(skpgym.load_all(source="items.csv", **costs, **more)) == 1
    assert skpgym.load(pd.read_csv("items.csv"), **costs).names == ("a", "b", "c")
    assert skpgym.load("items.csv", correlation="correlation.csv", **costs).n == 3
    assert skpgym.load("means.csv", covariance="covariance.csv", **costs).n == 3
    assert skpgym.load("comma.csv", encoding="cp1252", decimal=",", **costs).names == ("é",)
    with warnings.catch_warnings(action="ignore"):  # A later release may find six rows thin.
        for fit in ("correlated", "normal", "gamma", "lognormal", "poisson", "empirical"):
            assert (
                "fitted" in skpgym.load("means.csv", history="history.csv", fit=fit, **costs).tags
            )
    generated = skpgym.generate(
        family="SC",
        n=4,
        cv=0.1,
        rho=0,
        capacity_ratio=0.4,
        distribution="gamma",
        data_range=50,
        shortage_cost=5,
        salvage_value=0.1,
        seed=0,
    )
    assert generated.weights.mean[0] == pytest.approx(32.21112267875126)
    (first,) = skpgym.testbed(name="correlated", family="U", n=25, cv=0.1, rho=0.75, h=1)
    assert first.capacity == pytest.approx(116.10846413274392)
    assert issubclass(skpgym.NotApplicableError, skpgym.InputError)
    assert issubclass(skpgym.InputError, ValueError)
    assert issubclass(skpgym.SolverError, RuntimeError)
    assert skpgym.__version__


def solvers():
    options = {
        "auto": [{}],
        "exact": [{"node_limit": 1000}],
        "pwl": [
            {"epsilon": 1, "partition": "equal", "root_scheme": "equal", "solver": "HIGHS"},
            {"regions": 20, "segments": 10},
        ],
        "lc": [{"warm_start": True, "fractional_cuts": False}, {"samples": 50, "seed": 1}],
        "saa": [
            {"scenarios": 20, "replications": 2, "evaluation_samples": 100},
            {"scenarios": 20, "replications": 2, "confidence": 0.9, "seed": 1, "solver": "HIGHS"},
        ],
        "kkt": [{}],
        "rng": [{}],
    }
    for method, own in options.items():
        for some in own:
            solution = skpgym.solve(INDEPENDENT, method=method, gap=1e-4, time_limit=60, **some)
            assert list(solution.selection) == [True, True, False]
    assert isinstance(solution, skpgym.Solution)
    use(solution, "purchase value upper_bound status method seconds details gap")
    rules = {"include": ["item 3"], "exclude": [0], "max_overflow_probability": 0.05}
    assert list(skpgym.solve(instance=INDEPENDENT, **rules).selection) == [False, True, True]
    estimate = skpgym.simulate(
        instance=INSTANCE,
        selection=[1, 0, 0],
        baseline=[0, 1, 0],
        samples=100,
        seed=1,
        confidence=0.9,
    )
    assert estimate.ci.low <= estimate.mean == 11 <= estimate.ci.high
    schemes = {"partition": "minimax", "root_scheme": "graded"}
    use(skpgym.pwl_sizes(instance=INDEPENDENT, epsilon=1, **schemes), "regions segments")
    overflow = skpgym.pwl_overflow(
        x=cvxpy.Variable(3, boolean=True),
        weights=INDEPENDENT.weights,
        capacity=100,
        model="jensen",
        regions=4,
        segments=2,
        **schemes,
    )
    use(overflow, "expression constraints error")


def planning():
    plan = skpgym.plan(instance=INSTANCE, method="auto", time_limit=10)
    assert isinstance(plan, skpgym.Plan)
    assert plan.selected == ["item 1", "item 2"]
    use(plan, "instance solution overflow_probability load_quantiles profit_quantiles")
    use(plan, "expected_overflow mean_plan_loss")
    plan.save(path="plan.json")
    plan.plot(path="plan.png")
    advice = skpgym.decide(instance=PRICED, decisions=[1], weights=[44], purchase=25)
    assert isinstance(advice, skpgym.Advice)
    assert (advice.item, advice.accept, advice.policy) == ("item 2", True, "optimal")
    use(advice, "state margin")


def environments():
    for observation, reward, mode in (
        ("features", "dense", "ansi"),
        ("full", "terminal", "rgb_array"),
    ):
        options = {"observation": observation, "reward": reward, "render_mode": mode}
        options |= {"instance": PRICED, "reveal": "accepted", "purchase": 5}
        for name, action in (("skpgym/DSKP-v0", 1), ("skpgym/SSKP-v0", [1, 0, 1])):
            env = gymnasium.make(name, **options)
            env.reset(seed=0, options={"purchase": 7})
            env.step(action)
            assert env.render() is not None
            assert (env.unwrapped.instance, env.unwrapped.state.purchase) == (PRICED, 7)
        envs = gymnasium.make_vec("skpgym/DSKP-v0", num_envs=2, **options)
        envs.reset(seed=[0, 1])
        envs.step([1, 0])
        envs.reset(options={"reset_mask": np.array([True, False]), "purchase": [1, 2]})
        assert list(envs.unwrapped.state.item) == [one.item for one in envs.unwrapped.states]
    gymnasium.make("skpgym/DSKP-v0", instance=lambda rng: skpgym.generate(n=3, seed=rng)).reset()
    state = skpgym.State.after(instance=PRICED, decisions=[1], weights=[40], purchase=5)
    assert state.remaining_capacity == 35
    use(state, "instance item load accepted seen reveal purchase batched done")
    use(state, "forecast forecast_std")


class Cautious(policies.Policy):
    def act(self, state):
        return state.remaining_capacity > 50


class Predicting:
    def predict(self, observations, deterministic=False):
        return observations[:, 11] > 0, None


class Acting:
    purchase = 0.0

    def act(self, state):
        return state.item == 0


def evaluation():
    optimal = policies.OptimalPolicy(INSTANCE, tolerance=1e-3, reveal="all", round_weights=False)
    use(optimal, "value error reveal round_weights instance purchase")
    start = skpgym.State.after(INSTANCE)
    assert optimal.advantage(state=start) > 0
    assert optimal.act(state=start) == 1
    lookahead = policies.LookaheadPolicy(instance=INSTANCE)
    static = policies.StaticPolicy(INSTANCE, method="exact", ignore_correlation=True, gap=1e-3)
    assert static.solution.status == "optimal"
    shipped = Path(policies.__file__).with_name("learned.npz")
    contenders = {
        "greedy": policies.GreedyPolicy(instance=INSTANCE),
        "learned": policies.LearnedPolicy(instance=INSTANCE, weights=shipped),
        "model": policies.ModelPolicy(INSTANCE, model=Predicting(), normalizer=False, purchase=0),
        "random": policies.RandomPolicy(instance=INSTANCE, probability=0.3, seed=1),
        "rh": policies.RecedingHorizon(
            INSTANCE, method="exact", ignore_correlation=True, gap=1e-3, time_limit=9, node_limit=99
        ),
        "static": static,
        "subclass": Cautious(INSTANCE),
        "predicting": Predicting(),
        "acting": Acting(),
        "function": lambda state: state.item == 0,
    }
    report = skpgym.evaluate(
        instance=INSTANCE,
        policies=contenders,
        episodes=10,
        seed=1,
        confidence=0.9,
        reveal="all",
        optimum=optimal,
        penalty=lookahead,
        jobs=1,
        progress=False,
    )
    assert isinstance(report, skpgym.Report)
    assert list(report) == list(contenders)
    assert report["acting"].mean == report["function"].mean == 111
    use(report, "instance episodes seed confidence optimum optimum_error upper_bound")
    for sample in (report["rh"], report.perfect_information, report.penalised_bound):
        use(sample, "returns mean ci")
    use(report["rh"], "regrets gap gap_ci seconds_per_decision purchase")
    use(report["rh"].certificate, "lower upper absolute relative")
    use(report["rh"].paired_certificate, "absolute relative")
    use(report.difference(first="rh", second="static"), "mean ci")
    columns = "mean ci_low ci_high gap gap_low gap_high certificate_absolute certificate_relative"
    use(report.to_frame(), f"{columns} paired_certificate_absolute paired_certificate_relative")
    use(report.to_frame(), "seconds_per_decision purchase")
    report.plot(path="report.png")
    planners = ["static", "static-pwl", "rh", "rh-pwl", "rh-lc"]
    names = [*planners, *(f"{name}-ic" for name in planners)]
    names += ["optimal", "lookahead", "learned", "greedy", "random"]
    assert (
        list(skpgym.evaluate(INDEPENDENT, names, episodes=2, optimum=False, penalty=False)) == names
    )
    bound = policies.PerfectInformation(instance=INSTANCE, gap=1e-6)
    assert bound.returns(weights=[MEAN], capacities=[200]) == pytest.approx([271])


def summaries():
    diagnosis = skpgym.diagnose(INSTANCE, policy="greedy", episodes=10, seed=1, confidence=0.9)
    assert isinstance(diagnosis, skpgym.Diagnosis)
    use(diagnosis, "regret wrongly_accepted wrongly_rejected wrongly_bought")
    assert diagnosis.to_frame().shape == (3, 6)
    diagnosis.plot(path="diagnosis.png", surprise=1)
    compared = skpgym.compare(
        instances=[INSTANCE, INDEPENDENT],
        policies={"greedy": "greedy", "made": lambda instance, seed: Cautious(instance)},
        training_seeds=[0, 1],
        episodes=10,
        seed=1,
        confidence=0.9,
        progress=False,
    )
    comparison = skpgym.Comparison(gaps=compared.gaps, confidence=0.9, seed=1)
    assert comparison.mean(label="made").mean >= 0
    assert comparison.iqm(label="made").mean >= 0
    assert comparison.profile(label="made", thresholds=[9])[0, 0] == 1
    assert list(comparison.to_frame().index) == ["greedy", "made"]
    comparison.plot(path="profiles.png")
    options = {"jobs": 1, "scheduler": None, "full": True, "retry": True, "progress": False}
    assert list(skpgym.study(file="study.toml", out="results", **options)["outcome"]) == ["done"]


def training():
    from stable_baselines3 import PPO

    from skpgym.training import GapCallback, SB3VecEnv, load_model, train

    assert skpgym.train is train
    options = {"algorithm": "ppo", "steps": 1, "seed": 1, "resume": True, "progress": False}
    model = train(instance=INSTANCE, out="trained", n_epochs=1, **options)
    assert load_model(path="trained").num_timesteps == model.num_timesteps
    envs = SB3VecEnv(
        instance=PRICED,
        num_envs=4,
        observation="features",
        reward="dense",
        reveal="all",
        purchase=0.0,
        scale_rewards=True,
        stagger=True,
    )
    callback = GapCallback(instance=PRICED, every=32, episodes=10, seed=1)
    PPO("MlpPolicy", envs, n_steps=8, batch_size=32, seed=0).learn(32, callback)
    assert set(callback.history[-1]) >= {"steps", "mean", "ci_low", "ci_high", "gap", "gap_low"}
    callback.plot(path="gap.png")


def command(line, status=0):
    output = io.StringIO()
    with contextlib.redirect_stdout(output), pytest.raises(SystemExit) as stop:
        main(shlex.split(line))
    assert stop.value.code == status, line
    return output.getvalue()


def command_line():
    assert command("--version").startswith("skpgym ")
    command("demo --episodes 4 --seed 1 --plot demo.png")
    command(
        "generate --family SC --n 3 --cv 0.1 --rho 0 --capacity-ratio 0.6 --distribution normal "
        "--data-range 50 --shortage-cost 5 --salvage-value 0.1 --seed 1 --out a.json"
    )
    costs = "--capacity 100 --shortage-cost 10"
    sources = [
        f"items.csv {costs} --salvage-value 0.1 --capacity-std 2 --capacity-price 3",
        f"items.csv {costs} --correlation correlation.csv",
        f"means.csv {costs} --covariance covariance.csv",
        f"means.csv {costs} --history history.csv --fit normal",
        f"comma.csv {costs} --encoding cp1252 --decimal ,",
        "a.json --instance 0",
    ]
    with warnings.catch_warnings(action="ignore"):
        for source in sources:
            for verb in ("solve", "decide", "evaluate --episodes 2 --policy greedy"):
                command(f"{verb} {source}")
    documents = [
        f"solve items.csv {costs} --include a --exclude c --max-overflow-probability 0.1 "
        "--method lc --gap 1e-3 --time-limit 9 --json --out plan.xlsx --plot plan.png",
        f"decide items.csv {costs} --capacity-price 3 --seen seen.csv --purchase 5 --json",
        "evaluate a.json --policy rh --policy optimal --episodes 4 --seed 1 --confidence 0.9 "
        "--reveal accepted --jobs 1 --json --plot report.png",
    ]
    solved, advised, scored = (json.loads(command(line)) for line in documents)
    assert (solved["selected"], advised["item"], scored["episodes"]) == (["a", "b"], "b", 4)
    command("train a.json --out run --algorithm dqn --steps 1 --seed 1 --resume")
    command("evaluate a.json --model run --episodes 4")
    command("study study.toml --out results --jobs 1 --full --retry")
    command("study study.toml --out other --scheduler foo://", status=2)


PARTS = [
    laws,
    instances,
    solvers,
    planning,
    environments,
    evaluation,
    summaries,
    training,
    command_line,
]
