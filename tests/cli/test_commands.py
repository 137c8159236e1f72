import json
from pathlib import Path

import pytest

import skpgym


def test_generate_solve_evaluate(run):
    assert run("generate --family SC --n 8 --rho 0.75 --out a.json")[:2] == (0, "")
    instance = skpgym.generate("SC", 8, rho=0.75, seed=0)
    assert skpgym.load("a.json") == instance
    assert run("generate --family SC --n 8 --rho 0.75")[1] == Path("a.json").read_text()

    answer, solution = json.loads(run("solve a.json --json")[1]), skpgym.solve(instance)
    assert (answer["value"], answer["status"]) == (solution.value, "optimal")
    assert answer["selected"] == [f"item {k + 1}" for k in solution.selection.nonzero()[0]]
    assert "8 of the 8 items" in run("solve a.json --capacity 1e6")[1]

    _, out, _ = run("evaluate a.json --policy rh --policy greedy --episodes 50 --json --plot a.svg")
    report = skpgym.evaluate(instance, ["rh", "greedy"], episodes=50)
    assert [row["mean"] for row in json.loads(out)["policies"]] == [r.mean for r in report.values()]
    assert "<svg" in Path("a.svg").read_text()


def test_demo(run):
    status, out, _ = run("demo --episodes 50")
    labels = [line[:20].strip() for line in out.splitlines()[4:9]]
    assert (status, labels) == (0, ["static", "rh", "rh-ic", "optimal", "perfect information"])


@pytest.mark.parametrize(
    ("line", "message"),
    [
        ("solve missing.json", "missing.json: cannot read"),
        ("solve .", "cannot read"),
        ("solve a.json --method x", "unknown method 'x'"),
        ("solve a.json --shortage-cost nan", "shortage_cost is nan"),
        ("evaluate a.json --episodes 1", "episodes is 1"),
        ("evaluate a.json --policy x", "unknown policy 'x'"),
        ("evaluate a.json --plot a.txt", "unknown image file ending"),
        ("generate --rho 2", "rho is 2"),
        ("generate --out nowhere/a.json", "cannot write nowhere/a.json"),
    ],
)
def test_bad_input_ends_with_one_message(run, line, message):
    skpgym.generate(n=3, seed=0).save("a.json")
    status, out, err = run(line)
    assert (status, out, err.count("\n")) == (2, "", 1)
    assert message in err


def test_train_then_evaluate_the_model(run):
    run("generate --n 5 --out a.json")
    status, out, _ = run("train a.json --out run --steps 1")
    assert (status, "ppo" in out) == (0, True)
    assert run("train a.json --out run --steps 1")[0] == 2
    rows = json.loads(run("evaluate a.json --policy rh --model run --episodes 20 --json")[1])[
        "policies"
    ]
    assert [row["policy"] for row in rows] == ["rh", "run"]


def test_a_planners_morning(run):
    Path("items.csv").write_text("name,value,mean,std\nA,50,40,5\nB,45,30,5\nC,40,35,5\n")
    Path("seen.csv").write_text("Name,Accepted,Weight\nb,no,30\nA,Yes,70\n")
    Path("plan.json").write_text("old")
    costs = "items.csv --capacity 80 --shortage-cost 10"
    assert run(f"solve {costs} --out plan.json --plot nowhere/plan.png")[0] == 2
    assert Path("plan.json").read_text() == "old"
    assert run(f"solve {costs} --out plan.json")[0] == 0
    assert json.loads(Path("plan.json").read_text())["selected"] == ["A", "B"]
    advice = json.loads(run(f"decide {costs} --seen seen.csv --json")[1])
    assert (advice["item"], advice["accept"], advice["margin"]) == ("C", False, pytest.approx(210))
    assert "does not say the capacity" in run("solve items.csv")[2]


def test_a_list_of_instances_is_solved_whole_or_by_index(run):
    first = {"expectedValues": [5, 6], "expectedWeights": [1, 1], "capacity": 9, "shortageCost": 1}
    second = {**first, "expectedValues": [5, -6], "covarianceWeights": [[0.1, 0.05], [0.05, 0.1]]}
    Path("a.json").write_text(json.dumps([{**first, "stdWeights": [0, 0]}, second]))
    assert [one["value"] for one in json.loads(run("solve a.json --json")[1])] == [11, 5]
    assert json.loads(run("solve a.json --json --instance 1")[1])["value"] == 5


def test_solve_and_decide_take_the_variants(run, tmp_path):
    (tmp_path / "a.csv").write_text("name,value,mean,std\na,90,40,8\nb,50,30,6\nc,1,9,1\nd,80,5,1")
    table = "a.csv --capacity 50 --shortage-cost 4 --capacity-std 5 --capacity-price 1 --json"
    answer = json.loads(
        run(f"solve {table} --include c --exclude d --max-overflow-probability 0.1")[1]
    )
    assert (answer["selected"], answer["overflow_probability"]) == (
        ["a", "b", "c"],
        pytest.approx(0.1),
    )
    assert answer["purchase"] == pytest.approx(79 + 1.2815516 * 126**0.5 - 50)
    assert json.loads(run(f"decide {table}")[1])["purchase"] > 20
    assert json.loads(run(f"decide {table} --purchase 3")[1])["remaining_capacity"] == 53
