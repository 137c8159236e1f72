"""The rules of the wider problems, what their observations hold, and their futures."""

import json
import pickle

import gymnasium
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats

import skpgym
from experiments.optima.wider import KINDS, LAWS, problem_of, random_tree
from skpgym import Arrivals, FreeOrder, Instance, MultiInstance, Normal
from skpgym.envs.wider.observations import EPISODE_NAMES
from skpgym.envs.wider.sources import ENVIRONMENTS
from skpgym.model.laws.marginals.no_shows import NoShows
from skpgym.policies import OptimalPolicy

CERTAIN = Instance([5, 6, 7], Normal([4, 3, 5], [0, 0, 0]), 7, 2)
ROOMS = MultiInstance(CERTAIN.values, CERTAIN.weights, [5, 3], 2, opening_cost=[0, 1])


def make(problem, copies=None, **options):
    name = f"skpgym/{ENVIRONMENTS[type(problem)]}-v0"
    if copies:
        return gymnasium.make_vec(name, copies, instance=problem, **options)
    return gymnasium.make(name, instance=problem, **options).unwrapped


@pytest.mark.parametrize(
    ("problem", "actions", "rewards"),
    [
        (ROOMS, [1, 2, 2], [5, 6 - 1, 7 - 10]),
        (ROOMS.replace(eligible=[[0, 1], [1, 0], [0, 1]]), [1, 1, 0], [0, 6, 0]),
        (ROOMS.replace(eligible=[[0, 1]] * 3, must_include=[0]), [0, 0, 1], [5 - 1 - 2, 0, 0]),
        (Arrivals(CERTAIN, [[0, 0, 1], [0, 0, 0], [0, 0, 1]]), [1, 1, 1], [7, 0, 7 - 6]),
        (FreeOrder(CERTAIN), [3, 1, 2], [7, 5 - 4, 6 - 6]),
        (FreeOrder(CERTAIN), [3, 3], [7, 0]),
        (FreeOrder(CERTAIN.replace(must_include=[1], salvage_value=1)), [0, 0], [6 - 3, 7]),
        (FreeOrder(CERTAIN, "forfeit"), [1, 2, 3], [5, 6, 0]),
        (FreeOrder(CERTAIN, "forfeit"), [3, 2], [7, 0]),
    ],
)
def test_rewards_and_masked_actions(problem, actions, rewards):
    env = make(problem)
    env.reset(seed=0)
    _, paid, ends, _, _ = zip(*map(env.step, actions), strict=True)
    assert (list(paid), list(ends)) == (rewards, [False] * (len(actions) - 1) + [True])


def test_decimals_that_fill_the_capacity_are_not_forfeit():
    problem = FreeOrder(Instance([1, 1], Normal([0.1, 0.2], [0, 0]), 0.3), "forfeit")
    report = skpgym.evaluate(problem, ["optimal", "greedy"], episodes=2)
    figures = [report.optimum, report["greedy"].mean, report.perfect_information.mean]
    assert figures == pytest.approx([2, 2, 2])


@settings(max_examples=40)
@given(st.sampled_from(KINDS), st.sampled_from(LAWS), st.integers(0, 9_999))
def test_masks_agree_and_rewards_add_up_to_the_profit(kind, law, seed):
    tree, rng = random_tree(kind, law, seed), np.random.default_rng(seed)
    dense, late = (make(problem_of(tree, kind), 8, reward=one) for one in ("dense", "terminal"))
    totals, playing = np.zeros((2, 8)), np.ones(8, bool)
    for envs in (dense, late):
        envs.reset(seed=seed)
    while playing.any():
        assert (dense.action_masks() == dense.state.action_masks()).all()
        actions = rng.integers(dense.single_action_space.n, size=8)
        steps = [envs.step(actions) for envs in (dense, late)]
        totals += [step[1] * playing for step in steps]
        for row in np.flatnonzero(steps[0][2] & playing):
            end = dense.state[row]
            assert (end.taken >= tree.required).all() or kind == "arrivals"
            if not (tree.are_unit_values or tree.order == "forfeit"):
                rooms = tree.costs * end.rooms.clip(max=0) + tree.salvage * end.rooms.clip(0)
                profit = end.taken @ tree.values - end.opened @ tree.opening + rooms.sum()
                assert totals[:, row] == pytest.approx([profit] * 2)
        playing &= ~steps[0][2]
    assert totals[0] == pytest.approx(totals[1])


def test_arrivals_come_with_their_chances_and_weights():
    law = skpgym.Independent([stats.triang(0.3, 1, 8), stats.poisson(3), 7])
    envs = make(Arrivals(Instance([1] * 3, law, 0, 1), [[0.2, 0.5, 0.1], [0, 0.9, 0.1]]), 40_000)
    envs.reset(seed=0)
    kinds = envs.state.item
    weights = 1 - envs.step(np.ones(40_000))[1]
    assert np.bincount(kinds + 1) / 40_000 == pytest.approx([0.2, 0.2, 0.5, 0.1], abs=0.008)
    assert np.bincount(envs.state.item) / 40_000 == pytest.approx([0, 0.9, 0.1], abs=0.006)
    assert stats.kstest(weights[kinds == 0], law.laws[0].cdf).pvalue > 0.01
    assert (weights[kinds == 1].var(), set(weights[kinds == 2])) == (pytest.approx(3, 0.04), {7})


@pytest.mark.parametrize("how", ["state", "generator"])
def test_a_branch_follows_what_was_seen_and_nothing_else(how):
    law = skpgym.HiddenFactor(skpgym.LogNormal([20, 30, 40], [10, 20, 30]), 0.7)
    problem = MultiInstance([0, 0, 0], law, [0, 0], 1)
    env, envs = make(problem, reveal="accepted"), make(problem, 20_000, reveal="accepted")
    env.reset(seed=5)
    first, _ = -env.step(1)[1], env.step(0)
    envs.reset(seed=0, options={"state": env.state})
    if how == "generator":
        envs.np_random = np.random.default_rng(1)
    last, true = -envs.step(np.ones(20_000))[1], law.condition([first, None])
    assert (last.mean(), last.std()) == pytest.approx((true.mean[0], true.std[0]), rel=0.04)


def booked(x):
    """A unit in which all sizes are whole numbers, and their law in it."""
    sizes = x["mean"] + x["std"] ** 2 / x["mean"]
    wholes = np.outer(np.arange(1, 50) / sizes[0], np.append(sizes, x["room"]))
    whole = np.rint(wholes[np.abs(wholes - np.rint(wholes)).max(axis=1) < 1e-3][0, : len(sizes)])
    return whole[0] / sizes[0], NoShows(skpgym.Independent(whole.tolist()), x["mean"] / sizes)


def dealt(x):
    """The kurtosis of a uniform whole number tells how many values it has."""
    leeways = np.rint(np.sqrt(0.25 - 0.6 / (np.sinh(x["kurtosis"]) + 1.2)) - 0.5)
    unit = np.sqrt(leeways[0] * (leeways[0] + 1) / 3) / x["std"][0]
    ends = np.rint(unit * x["mean"] + [-leeways, leeways + 1]).astype(int).tolist()
    return unit, skpgym.Independent(map(stats.randint, *ends))


def best_action(observation, law_in):
    """Of the rest of the problem, which is rebuilt from the observation alone."""
    x = {key: part.astype(float) for key, part in observation.items()}
    (unit, law), steps = law_in(x), round(x["episode"][EPISODE_NAMES.index("steps_left")])
    rooms, costs = np.rint(unit * x["room"]), x["shortage_cost"] / unit
    if "offered" not in x:
        left = np.flatnonzero(x["to_come"])
        law = skpgym.Independent(law.laws[k] for k in left)
        rest = FreeOrder(Instance(x["value"][left], law, rooms[0]), "forfeit")
    else:
        chances = x.get("chances", np.eye(law.n)).reshape(-1, law.n)
        chances = np.vstack([x["offered"], chances[len(chances) - steps + 1 :] * (1 - 1e-6)])
        fees = x["opening_cost"] * (1 - x["opened"])
        rest = Instance(x["value"], law, rooms[0], costs[0])
        if len(rooms) > 1:
            rest = MultiInstance(x["value"], law, rooms.clip(0), costs, opening_cost=fees)
        rest = Arrivals(rest, chances)
    (env := make(rest)).reset(seed=0)
    action = OptimalPolicy(rest).act(env.state)
    return action if "offered" in x else np.flatnonzero(x["action_mask"])[action]


@pytest.mark.slow
@pytest.mark.parametrize("form", ["", "Hard"])
@pytest.mark.parametrize("task", ["Rooms", "Arrivals", "Order"])
def test_a_task_s_observation_holds_all_that_the_best_action_needs(task, form):
    env = skpgym.RecordRegret(gymnasium.make(f"skpgym/{task}{form}-v0", split="validation"))
    for seed in range(2):
        (observation, _), terminated = env.reset(seed=seed), False
        while not terminated:
            has_choice = observation["action_mask"][1:].any()
            action = has_choice and best_action(observation, booked if task == "Rooms" else dealt)
            observation, _, terminated, _, info = env.step(int(action))
        assert info["regret"] < 1e-3 * OptimalPolicy(env.unwrapped.instance).value


def test_files_and_pickles(tmp_path):
    for problem in (Arrivals(ROOMS, [0.1, 0.2, 0.3], 9), FreeOrder(CERTAIN, "forfeit")):
        problem.save(path := tmp_path / "problem.json")
        assert skpgym.load(path) == pickle.loads(pickle.dumps(problem)) == problem
        assert skpgym.load(path, capacity=9).instance == problem.instance.replace(capacity=9)
        assert gymnasium.make(make(problem).spec.id, instance=path).unwrapped.instance == problem
        path.write_text(json.dumps({**problem.to_dict(), "version": 2}))
        with pytest.raises(skpgym.InputError, match="version 2 is newer"):
            skpgym.load(path)


CHAIN = skpgym.generate(n=3, rho=0.5, seed=0)


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda: Arrivals(CERTAIN, [0.5, 0.4, 0.3], 5), r"the sum of chances is 1\.2"),
        (lambda: Arrivals(CERTAIN, [[0, 0, 0], [0, -0.1, 0]]), r"chances\[1, 1\] is -0\.1"),
        (lambda: Arrivals(CERTAIN, [0.5, 0.4], 5), "length 2, but there are 3"),
        (lambda: Arrivals(CERTAIN, [[0.1] * 3], 5), "1 rows, but there are 5 periods"),
        (lambda: Arrivals(CERTAIN, [0.1] * 3), "periods must be a whole number"),
        (lambda: Arrivals(CERTAIN, [0.1] * 3, 10**9), "periods is 1,000,000,000"),
        (lambda: Arrivals(CHAIN, [0.1] * 3, 5), "must be independent"),
        (lambda: Arrivals([1, 2], [0.1] * 2, 5), "must be a skpgym.Instance"),
        (lambda: FreeOrder(ROOMS), "must be a skpgym.Instance"),
        (lambda: FreeOrder(CERTAIN, "lose"), "unknown overflow 'lose'"),
        (lambda: FreeOrder(CERTAIN.replace(must_include=[0]), "forfeit"), "no item that must"),
        (lambda: make(FreeOrder(CHAIN)), "not with this AR1Normal"),
        (lambda: make(FreeOrder(CERTAIN.replace(capacity_std=1))), "a random capacity"),
        (lambda: make(ROOMS.replace(rules=[skpgym.Rule.requires(0, 1)])), "has rules"),
        (lambda: make(ROOMS.replace(shortage_cost=0)), "overflow is free"),
        (lambda: make(ROOMS.replace(eligible=[[0, 0]] * 3, must_include=[1])), "for item 2"),
        (lambda: make(ROOMS, reveal="before"), "unknown reveal 'before'"),
        (lambda: make(ROOMS, observation="raw"), "unknown observation 'raw'"),
        (lambda: gymnasium.make("skpgym/OnlineSKP-v0", instance=ROOMS), "for skpgym/MultiDSKP"),
        (lambda: gymnasium.make("skpgym/OnlineSKP-v0", instance=CERTAIN), "for skpgym/DSKP"),
        (lambda: gymnasium.make("skpgym/DSKP-v0", instance=ROOMS.to_dict()), "skpgym/MultiDSKP"),
        (lambda: skpgym.solve(FreeOrder(CERTAIN)), "use evaluate"),
        (
            lambda: gymnasium.make_vec(
                "skpgym/OnlineSKP-v0",
                9,
                instance=lambda rng: Arrivals(CERTAIN, [0.1] * 3, int(rng.integers(1, 99))),
            ).reset(seed=0),
            "differs from the first",
        ),
    ],
)
def test_refusals_name_the_cause(attempt, message):
    with pytest.raises(skpgym.InputError, match=message):
        attempt()
