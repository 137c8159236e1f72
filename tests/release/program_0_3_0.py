"""A program against release 0.3.0 that uses every public name, argument and flag that it added.

It runs in an empty folder. Like the files in stored/, it is never edited to suit a later release.
"""

import json
import warnings
from pathlib import Path

import gymnasium
import numpy as np
import pytest
from release import program_0_2_0
from release.program import INDEPENDENT, MEAN, STD, VALUES, command, use

import skpgym
from skpgym import policies

NAMES = ["a", "b", "c"]
WIDER_TASKS = ("Rooms", "Arrivals", "Order")
HARD_FORMS = [f"{name}Hard" for name in (*program_0_2_0.TASKS[2:], *WIDER_TASKS)]
LAW = skpgym.LogNormal(MEAN, STD)
ROOMS = skpgym.MultiInstance(VALUES, LAW, [80, 50], 10, names=NAMES)
ARRIVALS = skpgym.Arrivals(instance=ROOMS, chances=[0.3, 0.3, 0.2], periods=4)
FREE = skpgym.FreeOrder(instance=INDEPENDENT.replace(weights=LAW), overflow="forfeit")
PROBLEMS = {"MultiDSKP": ROOMS, "OnlineSKP": ARRIVALS, "AdaptiveSKP": FREE}
FILES = {
    "rooms.csv": "name,capacity,shortage cost,opening cost,quantity\n"
    "big,80,10,5,1\nsmall,50,10,0,2\n",
    "linked.csv": "name,value,mean,std,requires,group,eligible\n"
    "a,111,44,4.4,b,,big\nb,100,42,4.2,,g,\nc,60,30,7.3,,g,\n",
    "booked.csv": "name,procedure,value,booked\na,a,111,45\nb,b,100,40\nc,c,60,30\n",
    "size.csv": "name,capacity (kg),capacity (m3)\nvan,100,9\n",
    "cargo.csv": "name,mean (kg),std (kg),mean (m3),std (m3)\na,44,4,5,0.2\nb,42,4,5,0.2\n",
}


def write_files():
    program_0_2_0.write_files()
    for name, text in FILES.items():
        Path(name).write_text(text)
    log = program_0_2_0.case_log().assign(status="done")
    log.assign(booked=(log["minutes"] / 5).round() * 5).to_csv("cases.csv", index=False)


def holds():
    return skpgym.MultiInstance(
        values=VALUES,
        weights={"kg": LAW, "m3": skpgym.Poisson([1, 2, 3])},
        capacity={"kg": [90, 50], "m3": 6},
        shortage_cost={"kg": 10, "m3": 20},
        opening_cost=[0, 5],
        eligible=[[1, 0], [1, 1], [1, 1]],
        must_include=["c"],
        rules=[skpgym.Rule.requires(item="a", needed="b")],
        names=NAMES,
        knapsack_names=["fore", "aft"],
        tags={"ship": 1},
    )


def rules():
    either = skpgym.Rule.at_most(count=1, items=["a", "b"])
    some = skpgym.Rule(factors={"a": 2, "c": 1}, low=1, high=3)
    instance = INDEPENDENT.replace(names=NAMES, must_include=["c"], rules=[either, some])
    solution = skpgym.solve(instance)
    assert (solution.selection.sum(), bool(solution.explanation)) == (2, True)
    instance.save("ruled.json")
    assert skpgym.load("ruled.json") == instance
    assert policies.OptimalPolicy(INDEPENDENT).explanation
    assert policies.LookaheadPolicy(INDEPENDENT).explanation
    assert (skpgym.Feature.PROGRESS, skpgym.Feature.FIT, len(skpgym.Feature)) == (0, 11, 13)


def several():
    hold = holds()
    use(hold, "n must_include resources laws capacities shortage_costs opening_costs required")
    options = {"max_overflow_probability": 0.4, "time_limit": 20, "progress": False}
    answer = skpgym.assign(instance=hold, gap=1e-3, **options)
    assert isinstance(answer, skpgym.Assignment)
    assert hold.expected_profit(knapsacks=answer.knapsacks) == pytest.approx(answer.value)
    assert hold.overflow_probabilities(knapsacks=answer.knapsacks).shape == (2, 2)
    use(answer, "upper_bound gap value_ci left_out")
    packing = skpgym.pack(weights=LAW, capacity=100, **options)
    assert isinstance(packing, skpgym.Packing)
    assert (packing.used, packing.lower_bound) == (2, 2)
    for result in (answer, packing):
        use(result, "knapsacks status used lists instance seconds explanation")
        use(result, "overflow_probabilities any_overflow_probability")
        for ending in ("json", "csv", "xlsx"):
            result.save(path=f"result.{ending}")
        assert json.loads(Path("result.json").read_text())["lists"] == result.to_document()["lists"]
        result.plot(path="result.png")
    week = skpgym.load("linked.csv", knapsacks="rooms.csv")
    assert skpgym.assign(week).left_out == ["c"]


def planning():
    log = {"history": "cases.csv", "history_estimate": "booked", **program_0_2_0.COSTS}
    fitted = skpgym.load("booked.csv", history_where={"status": "done"}, turnover=5, **log)
    assert fitted.weights.mean == pytest.approx(np.add([45, 40, 30], 5), rel=0.1)
    skpgym.load("list.csv", history="log.csv", fit_error="fixed", **program_0_2_0.COSTS)
    advice = skpgym.decide(INDEPENDENT, max_overflow_probability=0.05)
    assert advice.overflow_probability <= 0.05
    use(advice, "error explanation planned")


def wider():
    for name, problem in PROBLEMS.items():
        problem.save(path="problem.json")
        assert skpgym.load("problem.json") == problem.replace()
        for source, observation in zip(
            (problem, problem.to_dict(), "problem.json"), ("features", "items", "flat"), strict=True
        ):
            options = {"observation": observation, "reward": "terminal", "reveal": "accepted"}
            options |= {"instance": source, "render_mode": "ansi", "scale_rewards": True}
            env = skpgym.RecordRegret(gymnasium.make(f"skpgym/{name}-v0", **options))
            env.reset(seed=0)
            state = env.unwrapped.state
            use(state, "step item rooms opened taken belief clues done")
            assert (state.action_masks() == env.unwrapped.action_masks()).all()
            env.reset(options={"state": state})
            env.step(1)
            assert env.render()
            envs = gymnasium.make_vec(f"skpgym/{name}-v0", 2, max_episode_steps=9, **options)
            envs.reset(seed=0)
            assert envs.action_masks().shape == (2, env.action_space.n)
        own = ["value-for-weight"] if problem is FREE else ["best-fit", "bid-price"]
        names = ["optimal", "static", "rh", "greedy", "random", *own]
        report = skpgym.evaluate(problem, names, episodes=8)
        assert report.optimum == pytest.approx(policies.OptimalPolicy(problem).value)
        assert report.explanation
        assert skpgym.diagnose(problem, Idle(problem), episodes=4).regret.mean > 0
    bound = policies.PerfectInformation(ARRIVALS)
    assert bound.returns(np.full((1, 4), 40), kinds=[[0, -1, 1, -1]]) == pytest.approx([211])


class Idle(policies.Policy):
    def act(self, batch):
        return np.zeros(len(batch.step), int)


def tasks():
    for task in (*WIDER_TASKS, *HARD_FORMS):
        for split in ("train", "validation", "test"):
            env = gymnasium.make(f"skpgym/{task}-v0", split=split)
            env.reset(seed=0)
            env.step(env.action_space.sample())
    gymnasium.make("skpgym/Memory-v0", difficulty=0.5, scale_rewards=True).reset(seed=0)
    options = {"observation": "flat", "actions": "multi-discrete", "max_episode_steps": 5}
    gymnasium.make_vec("skpgym/OneShot-v0", 2, **options).reset(seed=0)
    assert len(skpgym.task_instances(task="Order", split="validation", difficulty=0.5)) == 32

    def answer(prompt):
        return "Answer: stop"

    agent = skpgym.Agent(answer, wrap=lambda env: skpgym.TextObservation(env=env))
    score = skpgym.benchmark(agent, "Order", difficulty=0.2, total_episodes=10)
    assert (score.unparsed, score.difficulty, score.gap) == (0, 0.2, pytest.approx(1))
    flat = skpgym.Agent(
        lambda seen, reward: 0 * seen[:, 0],
        wrap=gymnasium.wrappers.FlattenObservation,
        batched=True,
        scale_rewards=True,
    )
    assert skpgym.benchmark(flat, "Order", episodes=2).gap == pytest.approx(1)


def under_jax():
    import jax

    options = {"split": "test", "difficulty": 0.5, "observation": "flat", "scale_rewards": True}
    env, params = skpgym.jax.make(task="Rooms", legacy_step=True, **options)
    key = jax.random.key(0)
    observation, state = env.reset(key, params)
    assert observation.shape == env.observation_space(params).shape
    assert len(env.step(key, state, 1, params)) == 5
    agent = skpgym.jax.agent(lambda seen, key, count: (count < 3, count + 1), memory=0)
    assert skpgym.benchmark(agent, "Basic", episodes=4).gap > 0


def training():
    from skpgym.training import SB3VecEnv

    brief = {"steps": 1, "n_steps": 2, "n_epochs": 1}
    model = skpgym.train(ROOMS, algorithm="maskable-ppo", **brief)
    assert skpgym.evaluate(ROOMS, {"it": model}, episodes=4)["it"].gap >= 0
    skpgym.train("Order", difficulty=0.2, **brief)
    SB3VecEnv(FREE, 2, stagger=True).reset()
    SB3VecEnv.for_task("Rooms", 2, difficulty=0.5).reset()


def command_line():
    costs, limit = "--capacity 100 --shortage-cost 10", "--max-overflow-probability 0.2"
    log = "--history cases.csv --history-estimate booked --history-where status=done --turnover 5"
    for verb in ("solve --explain", f"decide {limit} --explain", "backtest", f"pack {limit}"):
        command(f"{verb} booked.csv {costs} {log}")
    command(f"evaluate booked.csv {costs} {log} --episodes 2 --policy greedy --explain")
    command(f"assign booked.csv --knapsacks rooms.csv {log}")
    command(f"train booked.csv {costs} {log} --out fitted --steps 1")
    shared = f"{limit} --time-limit 20 --json --out answer.xlsx --plot answer.png --explain"
    placed = command(f"assign linked.csv --knapsacks rooms.csv --include b --gap 1e-3 {shared}")
    packed = command(f"pack cargo.csv --knapsacks size.csv {shared}")
    assert (json.loads(placed)["left_out"], json.loads(packed)["used"]) == (["c"], 2)
    command("evaluate items.csv --knapsacks rooms.csv --policy best-fit --episodes 4")
    command("train Order --difficulty 0.2 --algorithm maskable-ppo --out run --steps 1")
    command("benchmark --model run --difficulty 0.2 --total-episodes 10")


PARTS = [rules, several, planning, wider, tasks, under_jax, training, command_line]


def run(part):
    write_files()
    with warnings.catch_warnings(action="ignore"):  # A later release may have more to say.
        part()
