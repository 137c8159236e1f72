"""A program against release 0.2.0 that uses every public name, argument and flag that it added.

It runs in an empty folder. Like the files in stored/, it is never edited to suit a later release.
"""

import copy
import datetime
import json
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pandas as pd
import pytest
from release.program import INDEPENDENT, INSTANCE, MEAN, PRICED, STD, VALUES, command, use
from scipy import stats

import skpgym
from skpgym import policies

TASKS = ("Basic", "Generalise", "Scale", "Memory", "Explore", "RareRisk", "OneShot")
COSTS = {"capacity": 100, "shortage_cost": 10}


def case_log():
    """Synthetic: three procedures on 40 days, each of which is slow or quick as a whole."""
    rng = np.random.default_rng(0)
    rows = []
    for day in range(40):
        date, pace = datetime.date(2025, 1, 1) + datetime.timedelta(day), rng.normal(0, 0.15)
        for procedure, mean in zip("abc", MEAN, strict=True):
            minutes = round(mean * np.exp(pace + rng.normal(0, 0.1)))
            rows.append((date.isoformat(), procedure, minutes))
    return pd.DataFrame(rows, columns=["date", "procedure", "minutes"])


FILES = {
    "list.csv": "name,procedure,value\na,a,111\nb,b,100\nc,c,60\n",
    "columns.csv": "name,unit value,mean,cv,distribution,show up,quantity,must include\n"
    "a,2.5,44,0.1,gamma,0.9,2,\nb,2,42,0.1,lognormal,1,1,\nc,0.1,30,0.2,gamma,0.8,1,yes\n",
    "items.csv": "name,value,mean,std\na,111,44,4.4\nb,100,42,4.2\nc,60,30,7.3\n",
    "day.csv": "name,accepted,weight\nb,yes,46\nc,,\n",
    "agents_0_2_0.py": "import skpgym\nfits = skpgym.Agent(lambda seen: seen[11] > 0)\n",
}


def write_files():
    for name, text in FILES.items():
        Path(name).write_text(text)
    case_log().to_csv("log.csv", index=False)
    with pd.ExcelWriter("book.xlsx") as book:
        pd.read_csv("list.csv").to_excel(book, sheet_name="list", index=False)
        case_log().to_excel(book, sheet_name="log", index=False)


class Sampled(skpgym.WeightLaw):
    def __init__(self, usual):
        super().__init__(mean=usual, std=0.1 * np.asarray(usual))

    def from_scores(self, scores):
        return self.mean + self.std * scores


class Structured(Sampled):
    structure = "independent"


class Exact(Sampled):
    """It defines each method that a law of one's own may."""

    @property
    def twin(self):
        return skpgym.Normal(self.mean, self.std)

    def expected_overflow(self, selection, capacity):
        return self.twin.expected_overflow(selection, capacity)

    def overflow_probability(self, selection, capacity):
        return self.twin.overflow_probability(selection, capacity)

    def overflow_cut(self, selection, capacity):
        spread = np.linalg.norm(self.std * selection) or 1e-9
        score = (capacity - self.mean @ selection) / spread
        chance, height = stats.norm.sf(score), stats.norm.pdf(min(abs(score), 40))
        return chance * self.mean + height * selection * self.std**2 / spread, chance

    def condition(self, seen):
        return self.twin.condition(seen)

    def forecast(self, seen):
        return self.twin.forecast(seen)


def laws():
    marginals = skpgym.LogNormal(MEAN, STD)
    day = skpgym.HiddenFactor(marginals=marginals, share=0.6, persistence=0.8)
    assert (day.marginals, day.share, day.persistence) == (marginals, 0.6, 0.8)
    assert (day.structure, marginals.structure) == ("factor", "independent")
    assert day.condition(seen=[60, None]).mean[0] > MEAN[2]
    assert day.from_scores(scores=np.zeros((2, 3))).shape == (2, 3)
    assert day.forecast(seen=np.array([[60.0]]))[0].shape == (1, 2)
    assert day.overflow_probability(selection=[1, 1, 1], capacity=0) == pytest.approx(1)
    slopes, chance = Exact(MEAN).overflow_cut(selection=np.ones(3, bool), capacity=0)
    assert (*slopes, chance) == pytest.approx((*MEAN, 1))
    for kind in (Sampled, Structured, Exact):
        skpgym.check_law(law=kind(MEAN), samples=2000, seed=1)
        solution = skpgym.solve(INSTANCE.replace(weights=kind(MEAN)))
        assert list(solution.selection) == [True, True, False]
        assert (solution.value_ci is None) == (kind is not Sampled)
    assert skpgym.solve(INSTANCE.replace(weights=day), method="search").selection[0]
    skpgym.register_law(name="structured in 0.2.0", law=Structured)
    own = INSTANCE.replace(weights=Structured(MEAN))
    own.save("own.json")
    assert skpgym.load("own.json") == own


def instances():
    listed = skpgym.load("columns.csv", **COSTS)
    assert (listed.names, listed.must_include) == (("a #1", "a #2", "b", "c"), ("c",))
    tagged = INDEPENDENT.replace(names=["a", "b", "c"], tags={"must include": '["c"]'})
    assert tagged.must_include == ("c",)
    assert skpgym.solve(tagged).selection[2]
    assert INSTANCE.to_dict()["format"] == "skpgym.instance"
    named = {"history_key": "procedure", "history_weight": "minutes", **COSTS}
    fitted = skpgym.load("list.csv", history="log.csv", fit_error=True, **named)
    assert fitted.weights.mean == pytest.approx(MEAN, rel=0.1)
    sheets = {"sheet": "list", "history_sheet": "log", "fit_error": False}
    (from_book,) = skpgym.load_all("book.xlsx", history="book.xlsx", **sheets, **named)
    assert from_book.weights.mean == pytest.approx(MEAN, rel=0.1)
    free = skpgym.Instance(VALUES, INDEPENDENT.weights, capacity=100)
    assert skpgym.solve(free, max_overflow_probability=0.05).value == pytest.approx(211)


def planning():
    items = skpgym.load("items.csv", **COSTS)
    assert skpgym.plan(items).left_out == ["c"]
    advice = skpgym.decide(items, seen="day.csv", reveal="accepted", include=["c"])
    assert (advice.item, advice.accept, advice.is_required) == ("c", True, True)
    assert skpgym.decide(items, [1], [44, 42], reveal="before").accept
    result = skpgym.backtest(
        source="list.csv",
        history="log.csv",
        fit_share=0.6,
        periods=2,
        seed=1,
        max_overflow_probability=0.2,
        **COSTS,
    )
    assert isinstance(result, skpgym.Backtest)
    figures = "stated_overflow realised_overflow stated_profit realised_profit"
    use(result, figures)
    use(result.periods[1], f"selected fitted_cases later_cases {figures}")
    assert isinstance(result.realised_profit, skpgym.Estimate)
    assert len(result.to_frame()) == 2
    result.plot(path="backtest.png")
    assert isinstance(skpgym.pwl_sizes(INDEPENDENT, 1), skpgym.PWLSizes)
    assert skpgym.PWLOverflow.__name__


def environments():
    INSTANCE.save("instance.json")
    random = {"random": {"family": ["U", "SC"], "n": 3, "rho": {"between": [0, 0.9]}}}
    for source in (INSTANCE.to_dict(), "instance.json", random):
        env = gymnasium.make("skpgym/DSKP-v0", instance=source, observation="items", max_items=5)
        observation, _ = env.reset(seed=0)
        columns = "mask value unit_value mean std skewness kurtosis loading persistence gain"
        assert all(observation[column].shape == (5,) for column in columns.split())
        assert "knapsack" in observation
        env.spec.to_json()
    env = gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE, observation="raw")
    env.reset(seed=0)
    env.step(1)
    state = env.unwrapped.state
    use(state, "next_forecast next_forecast_std")
    branch = copy.deepcopy(env)
    branch.np_random = np.random.default_rng(1)
    assert branch.step(1)[4]["weight"] != env.step(1)[4]["weight"]
    env.reset(seed=2, options={"state": state})
    assert env.unwrapped.state.load == state.load
    for name, actions in (("DSKP", [1, 0]), ("SSKP", [[1, 0, 1], [0, 1, 1]])):
        for mode in ("NextStep", "SameStep", "Disabled"):
            envs = gymnasium.make_vec(
                f"skpgym/{name}-v0", 2, instance=INSTANCE, autoreset_mode=mode
            )
            envs.reset(seed=0, options={"state": skpgym.State.after(INSTANCE)})
            envs.step(actions)
            assert envs.call("instance") == envs.get_attr("instance") == (INSTANCE, INSTANCE)
    for task in TASKS:
        for split in ("train", "validation", "test"):
            env = gymnasium.make(f"skpgym/{task}-v0", split=split, reward="terminal")
            env.reset(seed=0)
            env.step(env.action_space.sample())
        gymnasium.make_vec(f"skpgym/{task}-v0", num_envs=2).reset(seed=0)
    env = skpgym.RecordRegret(env=gymnasium.make("skpgym/DSKP-v0", instance=INSTANCE))
    env.reset(seed=0)
    assert [env.step(0) for _ in range(3)][-1][4]["regret"] > 100


class Fits(policies.Policy):
    def accepts(self, batch):
        return batch.next_forecast <= batch.remaining_capacity


class Remembering:
    def reset(self):
        self.steps = 0

    def predict(self, observations, state=None, episode_start=None, deterministic=True):
        self.steps += 1
        return np.array([self.steps < 3]), None


def evaluation():
    def stacked(env):
        return gymnasium.wrappers.FrameStackObservation(env, 2)

    contenders = {
        "stacked": skpgym.Agent(actor=lambda frames: frames[-1, 11] > 0, wrap=stacked),
        "remembering": skpgym.Agent(Remembering(), deterministic=False, purchase=5, reveal="all"),
        "batched": skpgym.Agent(
            lambda seen: seen["mean"][:, 0] > 0, observation="items", max_items=4, batched=True
        ),
        "fits": Fits(PRICED),
        "lookahead": policies.LookaheadPolicy(PRICED, reveal="all"),
    }
    use(contenders["stacked"], "actor wrap wrap_vec observation deterministic purchase reveal")
    use(contenders["stacked"], "max_items batched")
    report = skpgym.evaluate(PRICED, contenders, episodes=10, purchase=5)
    assert (report.reveal, report.optimum_converged) == ("all", True)
    result = report["remembering"]
    assert result.purchase == 5
    assert result.value.ci.low <= result.value.mean <= result.value.ci.high
    assert set(result.widened) <= {"ci", "gap_ci", "certificate", "paired_certificate"}
    kinds = {
        skpgym.PolicyResult: result,
        skpgym.Sample: report.perfect_information,
        skpgym.Estimate: result.value,
        skpgym.Interval: result.ci,
        skpgym.Certificate: result.certificate,
        skpgym.PairedCertificate: result.paired_certificate,
    }
    assert all(isinstance(thing, kind) for kind, thing in kinds.items())
    day = INSTANCE.replace(weights=skpgym.HiddenFactor(skpgym.Gamma(MEAN, STD), 0.5))
    assert policies.OptimalPolicy(day, reveal="accepted").converged
    settings = {"episodes": 10, "reveal": "before", "purchase": 5}
    assert skpgym.diagnose(PRICED, "greedy", **settings).wrongly_bought > 0
    compared = skpgym.compare([PRICED, PRICED], {"greedy": "greedy"}, **settings)
    assert compared.mean("greedy").mean > 0


def benchmark():
    score = skpgym.benchmark(
        agent=[lambda seen: seen[11] > 0, Fits],
        task="skpgym/Basic-v0",
        split="validation",
        episodes=8,
        seed=1,
        confidence=0.9,
        progress=False,
    )
    assert isinstance(score, skpgym.Score)
    use(score, "task split fingerprint observation gap gap_ci gaps gap_cis optima episodes")
    assert (len(score.run_gaps), score.seed, score.confidence) == (2, 1, 0.9)
    assert list(score.to_frame()) == ["optimum", "gap", "gap_low", "gap_high"]
    for ending in ("json", "csv", "xlsx"):
        score.save(path=f"score.{ending}")
    assert json.loads(Path("score.json").read_text())["gap"] == score.gap
    score.plot(path="score.png")


def training():
    from stable_baselines3 import PPO
    from stable_baselines3.common.vec_env import VecFrameStack

    from skpgym.training import GapCallback, SB3VecEnv

    def stacked(envs):
        return VecFrameStack(envs, 2)

    settings = {"reveal": "accepted", "purchase": 5}
    model = skpgym.train(PRICED, steps=1, n_steps=4, n_epochs=1, **settings)
    assert skpgym.evaluate(PRICED, {"it": model}, episodes=4)["it"].purchase == 5
    skpgym.train("Basic", algorithm="recurrent-ppo", steps=1, n_steps=10, n_epochs=1)
    SB3VecEnv(INSTANCE, 2, observation="items", max_items=5).reset()
    SB3VecEnv.for_task(task="Memory", num_envs=2, split="validation", stagger=True).reset()
    callback = GapCallback(PRICED, episodes=4, wrap=lambda env: env, wrap_vec=stacked, **settings)
    envs = stacked(SB3VecEnv(PRICED, 4, **settings))
    model = PPO("MlpPolicy", envs, n_steps=8, batch_size=32, seed=0).learn(32, callback)
    agent = skpgym.Agent(model, wrap_vec=stacked)
    assert skpgym.evaluate(PRICED, {"it": agent}, episodes=4)["it"].gap >= 0


def command_line():
    costs = "--capacity 100 --shortage-cost 10"
    named = "--history-key procedure --history-weight minutes"
    sources = [
        f"list.csv {costs} --history log.csv {named} --fit-error --fit gamma",
        f"book.xlsx {costs} --sheet list --history book.xlsx --history-sheet log --no-fit-error",
    ]
    for source in sources:
        for verb in ("solve", "decide", "backtest", "evaluate --episodes 2 --policy greedy"):
            command(f"{verb} {source}")
    command(f"train {sources[0]} --out fitted --steps 1")
    command(f"train {sources[1]} --out bought --steps 1 --capacity-price 3 --purchase 5")
    documents = [
        f"backtest list.csv {costs} --salvage-value 0.1 --capacity-std 1 --capacity-price 3 "
        "--history log.csv --encoding utf-8 --decimal . --instance 0 --include a --exclude c "
        "--max-overflow-probability 0.2 --fit-share 0.6 --periods 2 --time-limit 9 --seed 1 "
        "--json --plot backtest.png",
        f"decide items.csv {costs} --reveal before --offered 40 --include c --json",
        f"evaluate items.csv {costs} --capacity-price 3 --purchase 5 --episodes 4 "
        "--agent agents_0_2_0:fits --json",
        "benchmark Basic --policy greedy --agent agents_0_2_0:fits --split validation "
        "--episodes 8 --seed 1 --json --plot scores.png",
    ]
    tested, advised, report, scored = (json.loads(command(line)) for line in documents)
    assert (len(tested["periods"]), advised["item"], report["reveal"]) == (2, "a", "all")
    assert [score["agent"] for score in scored["scores"]] == ["greedy", "agents_0_2_0:fits"]
    command(f"backtest items.csv {costs} --correlation a.csv --covariance b.csv", status=2)
    command("train Basic --out run --steps 1 --reveal all")
    command("benchmark --model run --episodes 8")


PARTS = [laws, instances, planning, environments, evaluation, benchmark, training, command_line]


def run(part):
    write_files()
    with warnings.catch_warnings(action="ignore"):  # A later release may have more to say.
        part()
