"""Running studies: here, on Dask, and through kills and reruns."""

import json
import os
import signal
import subprocess
import sys
import time
import warnings

import pandas as pd
import psutil
import pytest

import skpgym
from skpgym.policies.names import NAMED_POLICIES
from skpgym.studies import store
from skpgym.studies.cluster import _remote
from skpgym.studies.measuring import carry_out

STUDY = """
seeds = [0, 1]
episodes = 20

[[instances]]
generate = { family = ["U", "SC"], n = 5 }

[methods]
exact = {}
"=coin" = { method = "mine:coin" }

[policies]
static = {}
fits = { policy = "mine:fits", margin = 2 }
"""
MINE = """
import os, time
from pathlib import Path
from helper import toss

def coin(instance, seed):
    print("chatter")
    flag = Path(os.environ.get("HOLD", "nothing"))
    if flag.is_file() and instance.tags["family"] == "SC":
        flag.write_text(str(os.getpid()))
        time.sleep(600)
    return toss(instance.n, seed)

def fits(instance, margin):
    return lambda state: state.forecast[state.item] + margin <= state.remaining_capacity

def trouble(instance, kind):
    if kind == "exit":
        os._exit(3)
    time.sleep(600 if kind == "hang" else 1 / 0)
"""
HELPER = "import numpy\ndef toss(n, seed): return numpy.random.default_rng(seed).random(n) < 0.5"
ONE_INSTANCE = "[[instances]]\ngenerate = { n = 3 }\n"
VERSION_1 = {
    "format": "skpgym.task",
    "version": 1,
    "set": "generated",
    "instance": "generated n=3 seed=0",
    "kind": "method",
    "label": "exact",
    "seed": 0,
    "stream": 239500172,
    "settings": {
        "method": "exact",
        "time_limit": 60.0,
        "gap": 0.0001,
        "options": {},
        "instance": "6645b7e69fbb06f560f0659a",
    },
    "outcome": "done",
    "figures": {"status": "optimal", "value": -1, "seconds": 0.1},
}


def write_study(folder, text=STUDY):
    for name, content in {"study.toml": text, "mine.py": MINE, "helper.py": HELPER}.items():
        (folder / name).write_text(content)
    return folder / "study.toml"


def untimed(folder):
    results = pd.read_csv(folder / "results.csv")
    return results[[name for name in results if "seconds" not in name]]


def wait_for(condition):
    deadline = time.monotonic() + 200
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def has_ended(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


@pytest.fixture(scope="module")
def unbroken(tmp_path_factory):
    folder = tmp_path_factory.mktemp("unbroken")
    skpgym.study(write_study(folder), folder / "out", jobs=1)
    return folder / "out"


def test_results_are_those_of_solve_and_evaluate(unbroken):
    results = pd.read_csv(unbroken / "results.csv").query("family == 'SC' and seed == 1")
    assert list(results["label"]) == ["exact", "'=coin", "static", "fits"]
    assert set(results["outcome"]) == {"done"}
    exact, coin, static, fits = results.to_dict("records")
    instance = skpgym.generate("SC", 5, seed=0)
    assert exact["value"] == pytest.approx(skpgym.solve(instance).value) == static["mean"]
    assert coin["value"] < exact["value"]

    def policy(state):
        return state.forecast[state.item] + 2 <= state.remaining_capacity

    report = skpgym.evaluate(instance, policy, episodes=20, seed=fits["stream"])
    assert (fits["mean"], fits["gap"]) == pytest.approx(
        (report["policy"].mean, report["policy"].gap)
    )
    assert static["gap"] == pytest.approx(1 - exact["value"] / report.optimum)
    summary = pd.read_csv(unbroken / "policies-by-n.csv").set_index("label")
    gaps = pd.read_csv(unbroken / "results.csv").query("label == 'fits'")["gap"]
    assert summary.loc["fits", "mean_gap"] == pytest.approx(gaps.mean(), rel=1e-4)
    assert (unbroken / "methods-by-n.png").read_bytes().startswith(b"\x89PNG")
    record = json.loads(next((unbroken / "tasks").glob("*.json")).read_text())
    assert (record["format"], record["version"]) == ("skpgym.task", 1)
    assert record["versions"]["skpgym"] == skpgym.__version__


def start_held(folder, where=("--jobs", "1")):
    """A run that stops inside its tenth task, and writes that worker's id to the file `hold`."""
    (folder / "hold").touch()
    command = [sys.executable, "-m", "skpgym", "study", write_study(folder), *where]
    environment = {**os.environ, "HOLD": str(folder / "hold")}
    return subprocess.Popen([*command, "--out", folder / "out"], env=environment)


@pytest.mark.slow
def test_a_killed_driver_leaves_no_worker_and_a_rerun_finishes(unbroken, tmp_path, run):
    hold, out = tmp_path / "hold", tmp_path / "out"
    with start_held(tmp_path) as driver:
        try:
            wait_for(lambda: hold.read_text() and len(list(out.glob("tasks/*.json"))) == 9)
            status, _, errors = run("study study.toml --out out")
            assert (status, errors) == (2, "error: another run is using out: wait for it to end\n")
        finally:
            driver.kill()
    wait_for(lambda: has_ended(int(hold.read_text())))
    kept = {path: path.read_bytes() for path in out.glob("tasks/*.json")}
    (out / "tasks" / ".skpgym-half.tmp").write_text("{")
    status, text, _ = run("study study.toml --out out --jobs 2")
    assert (status, "=coin" in text, "chatter" in text) == (0, True, False)
    assert all(path.read_bytes() == content for path, content in kept.items())
    assert not list(out.glob("tasks/*.tmp"))
    pd.testing.assert_frame_equal(untimed(out), untimed(unbroken), check_exact=True)


@pytest.mark.slow
def test_a_killed_worker_is_recorded_and_its_task_is_run_again(unbroken, tmp_path):
    hold, out = tmp_path / "hold", tmp_path / "out"
    with start_held(tmp_path) as driver:
        wait_for(hold.read_text)
        worker = int(hold.read_text())
        hold.unlink()
        os.kill(worker, signal.SIGKILL)
    assert driver.returncode == 0
    assert untimed(out)["outcome"].value_counts().to_dict() == {"done": 15, "crashed": 1}
    skpgym.study(tmp_path / "study.toml", out)
    pd.testing.assert_frame_equal(untimed(out), untimed(unbroken), check_exact=True)


def local_cluster(workers, folder):
    from distributed import LocalCluster

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "local_directory": folder}
    return LocalCluster(n_workers=workers, threads_per_worker=1, **local)


@pytest.mark.slow
def test_dask_workers_need_no_files(unbroken, tmp_path):
    # A worker that read the modules from the study's folder would refuse to go on.
    path = write_study(tmp_path)
    guard = f"import os\nassert os.getpid() == {os.getpid()} or {str(tmp_path)!r} not in __file__\n"
    (tmp_path / "helper.py").write_text(guard + HELPER)
    with local_cluster(2, tmp_path.parent) as cluster:
        skpgym.study(path, tmp_path / "out", scheduler=cluster.scheduler_address)
    pd.testing.assert_frame_equal(untimed(tmp_path / "out"), untimed(unbroken), check_exact=True)


@pytest.mark.parametrize("joins_late", [False, True])
def test_a_dask_worker_of_another_version_is_refused(joins_late, tmp_path, monkeypatch):
    monkeypatch.setattr("skpgym.studies.cluster.__version__", "9.9")
    if joins_late:
        monkeypatch.setattr("skpgym.studies.cluster._require_skpgym", lambda _: None)
    with (
        local_cluster(1, tmp_path) as cluster,
        pytest.raises(skpgym.InputError, match=f"needs skpgym 9.9: it has {skpgym.__version__}"),
    ):
        skpgym.study(write_study(tmp_path), tmp_path / "out", scheduler=cluster.scheduler_address)
    assert not list(tmp_path.glob("out/tasks/*.json"))


@pytest.mark.slow
def test_a_stopped_study_frees_the_cluster(tmp_path, monkeypatch):
    hold = tmp_path / "hold"
    monkeypatch.setenv("HOLD", str(hold))
    with local_cluster(1, tmp_path) as cluster:
        for stop in (signal.SIGINT, signal.SIGKILL):
            hold.write_text("")
            previous = signal.signal(signal.SIGINT, signal.default_int_handler)
            with start_held(tmp_path, ("--scheduler", cluster.scheduler_address)) as driver:
                signal.signal(signal.SIGINT, previous)
                wait_for(hold.read_text)
                busy = int(hold.read_text())
                hold.unlink()
                driver.send_signal(stop)
            wait_for(lambda busy=busy: has_ended(busy))
        results = skpgym.study(
            tmp_path / "study.toml", tmp_path / "out", scheduler=cluster.scheduler_address
        )
    assert set(results["outcome"]) == {"done"}


def test_a_scheduler_can_pass_tasks_on_without_skpgym():
    import cloudpickle

    script = "import pickle, sys; sys.modules['skpgym'] = None; pickle.load(sys.stdin.buffer)"
    loading = subprocess.run(
        [sys.executable, "-c", script], input=cloudpickle.dumps(_remote("_run")), check=False
    )
    assert loading.returncode == 0


def test_outdated_summaries_go_and_a_users_copies_stay(tmp_path):
    out, text = (
        tmp_path / "out",
        "summaries = [{}]\n" + ONE_INSTANCE + '[methods]\nfine.method = "mine:coin"',
    )
    skpgym.study(write_study(tmp_path, text.replace("{}", '["n"]')), out)
    (out / "methods-by-n-kept.csv").write_bytes((out / "methods-by-n.csv").read_bytes())
    skpgym.study(write_study(tmp_path, text.replace("{}", '["cv"]')), out)
    names = sorted(path.name for path in out.glob("methods-*"))
    assert names == ["methods-by-cv.csv", "methods-by-cv.png", "methods-by-n-kept.csv"]


@pytest.mark.parametrize("address", ["foo://", "127.0.0.1"])
def test_a_malformed_scheduler_address_is_refused(tmp_path, address):
    with pytest.raises(skpgym.InputError, match="cannot reach a Dask scheduler"):
        skpgym.study(write_study(tmp_path), tmp_path / "out", scheduler=address)


def test_a_study_in_which_everything_fails_still_reports(tmp_path, run):
    bad = '[policies.bad]\npolicy = "mine:trouble"\nkind = "raise"\noptimum = false'
    write_study(tmp_path, ONE_INSTANCE + bad)
    with warnings.catch_warnings(action="default"):
        status, text, errors = run("study study.toml --out out")
    assert (status, text.split()[-2:]) == (0, ["1", "0"])
    assert "warning: 1 of 1 tasks failed" in errors


@pytest.mark.slow
def test_trouble_is_recorded_and_the_rest_goes_on(tmp_path):
    methods = "".join(
        f'{kind} = {{ method = "mine:trouble", kind = "{kind}", timeout = {limit} }}\n'
        for kind, limit in (("raise", 99), ("exit", 99), ("hang", 0.2))
    )
    path = write_study(tmp_path, f'{ONE_INSTANCE}[methods]\n{methods}fine.method = "mine:coin"')
    with pytest.warns(UserWarning, match="1 of 4 tasks (failed|timed out|crashed)"):
        results = skpgym.study(path, tmp_path / "out", jobs=1)
    assert list(results["outcome"]) == ["failed", "crashed", "timeout", "done"]
    assert list(results["error"][:3]) == [
        "ZeroDivisionError: division by zero",
        "its process ended with the status 3",
        "stopped after 0.2 s",
    ]
    path.write_text(path.read_text().replace("0.2", "0.1"))
    for retry, seconds in ((False, 0.2), (True, 0.1)):
        with pytest.warns(UserWarning, match="1 of 4 tasks"):
            results = skpgym.study(path, tmp_path / "out", retry=retry)
        assert results["error"][2] == f"stopped after {seconds} s"


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("study.toml", "episodes = 20", "episodes = 30", "episodes was 20, and is now 30"),
        ("study.toml", "margin = 2", "margin = 3", "options was"),
        ("study.toml", "[0, 1]", "[0]", "seed 1, which this study does not have"),
        ("helper.py", "0.5", "0.6", "the code has changed"),
    ],
)
def test_other_settings_are_refused(unbroken, tmp_path, file, old, new, message):
    path, before = write_study(tmp_path), (unbroken / "results.csv").read_bytes()
    (tmp_path / file).write_text((tmp_path / file).read_text().replace(old, new))
    with pytest.raises(skpgym.InputError, match=message):
        skpgym.study(path, unbroken)
    assert (unbroken / "results.csv").read_bytes() == before


def test_version_1_records_open_and_others_are_refused(tmp_path):
    path = write_study(tmp_path, f'methods = ["exact"]\n{ONE_INSTANCE}')
    (tmp_path / "tasks").mkdir()
    stored = tmp_path / "tasks" / "623136c76b99c2209d953c64.json"
    stored.write_text(json.dumps(VERSION_1))
    assert list(skpgym.study(path, tmp_path)["value"]) == [-1]  # Read, and not solved again.
    for text, message in (("{", "delete it"), (json.dumps({"version": 2}), "newer")):
        stored.write_text(text)
        with pytest.raises(skpgym.InputError, match=message):
            skpgym.study(path, tmp_path)


def test_anothers_results_file_is_left_alone(tmp_path):
    (tmp_path / store.RESULTS).write_text("mine")
    with pytest.raises(skpgym.InputError, match="not from a study"):
        skpgym.study(write_study(tmp_path), tmp_path)
    assert (tmp_path / store.RESULTS).read_text() == "mine"


@pytest.mark.parametrize("name", ["optimal", "lookahead"])
def test_a_policy_buys_for_the_studys_reveal(name):
    instance = skpgym.generate(n=4, cv=0.4, capacity_ratio=0.1, seed=3).replace(capacity_price=0.6)
    settings = {"policy": name, "options": {}, "episodes": 2, "confidence": 0.95}
    settings |= {"reveal": "before", "optimum": False, "penalty": False}
    order = {"data": json.dumps(instance.to_dict()), "kind": "policy", "stream": 0}
    bought = carry_out({**order, "settings": settings})["figures"]["purchase"]
    assert bought == NAMED_POLICIES[name](instance, reveal="before").purchase
    assert bought != pytest.approx(NAMED_POLICIES[name](instance).purchase, rel=0.02)
