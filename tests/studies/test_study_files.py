"""Reading study files. Nothing here starts a worker."""

import warnings

import pytest
from support import ROOT

import skpgym
from skpgym.studies.design import read_design

INSTANCES = '[[instances]]\ntestbed = "normal"\nn = 25\n'
RH = 'policies = ["rh"]\n'


@pytest.fixture
def design(tmp_path):
    def design(text, full=False):
        (tmp_path / "study.toml").write_text(text)
        return read_design(tmp_path / "study.toml", full)

    return design


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("policies = [rh]", "not valid TOML.*line 1"),
        (f"version = 2\n{RH}{INSTANCES}", "version is newer"),
        (f"episode = 5\n{RH}{INSTANCES}", "unknown key 'episode': did you mean 'episodes'"),
        (f"episodes = 1\n{RH}{INSTANCES}", "episodes is 1"),
        (f"seeds = [1, 1]\n{RH}{INSTANCES}", "a seed twice"),
        (f"penalty = 'no'\n{RH}{INSTANCES}", "true or false"),
        (f"summaries = ['famly']\n{RH}{INSTANCES}", "summaries: .*did you mean 'family'"),
        (RH, "no instances"),
        (INSTANCES, "nothing to run"),
        (INSTANCES + RH, r"\[\[instances\]\] number 1: unknown key 'policies'"),
        (RH + INSTANCES + INSTANCES, "number 2: normal family=U .* comes twice"),
        (f"{RH}{INSTANCES}family = 'X'", "unknown family 'X'"),
        (f"{RH}{INSTANCES}h = []", "h is an empty list"),
        (f"{RH}{INSTANCES}file = 'a.csv'", "exactly one of"),
        (f"{RH}[[instances]]\nfile = 'a.csv'", "a.csv: cannot read"),
        (f"{RH}[[instances]]\ngenerate = {{ n = 5, rho = 3 }}", "rho is 3"),
        (f"{RH}[[instances]]\nfunction = 'nowhere:f'", "cannot import 'nowhere:f'"),
        (f"{RH}[[instances]]\nfunction = 'math:sqrt'", "cannot be called"),
        (f"{INSTANCES}[full]\nlimit = 3", r"\[full\]: unknown key"),
        (f"{INSTANCES}[methods.pwm]", r"\[methods.pwm\]: unknown method 'pwm'"),
        (f"{INSTANCES}[methods.pwl]\nregion = 3", r"\[methods.pwl\]: .* no option 'region'"),
        (f"{INSTANCES}[methods.pwl]\nregions = 0", "regions is 0"),
        (f"{INSTANCES}[methods.saa]\nseed = 0", "leave `seed` out"),
        (f"{INSTANCES}[methods.exact]\nonly = {{ n = 7 }}", "no instance matches"),
        (f"{INSTANCES}[methods.exact]\nsample = 0", "sample is 0"),
        (f"{INSTANCES}[methods.exact]\ninclude = 'x'", "on normal family=U .* no item called"),
        (f"{INSTANCES}[policies.optimal]\ntolerence = 1", "unexpected keyword .*tolerence"),
        (f"{INSTANCES}[policies.random]\nprobability = 2", "probability is 2"),
        ("methods = ['kkt']\n[[instances]]\ntestbed = 'correlated'", "independent .* `only`"),
        (f"seeds = {list(range(6000))}\n{RH}{INSTANCES}", "number of tasks is 1,080,000"),
    ],
    ids=lambda value: value[:30],
)
def test_a_mistake_is_named_before_any_work(tmp_path, text, message):
    (tmp_path / "study.toml").write_text(text)
    with pytest.raises(skpgym.InputError, match=f"study.toml: .*{message}"):
        skpgym.study(tmp_path / "study.toml", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_samples_are_stratified_nested_and_lifted_by_full(design):
    text = f"time_limit = 5\n{INSTANCES}[full]\ntime_limit = 99\n[methods]\n"
    text += "exact = { sample = 1 }\nkkt = { sample = 3, time_limit = 1 }"
    exact, kkt = (
        [task for task in design(text).tasks if task.entry.label == label]
        for label in ("exact", "kkt")
    )
    assert len({task.case.instance.tags["family"] for task in exact}) == len(exact) == 9
    assert len({task.case.instance.tags["h"] for task in exact}) > 3
    assert len(kkt) == 27
    assert {task.case for task in exact} < {task.case for task in kkt}
    assert [tasks[0].entry.settings["time_limit"] for tasks in (exact, kkt)] == [5, 1]
    whole = design(text, full=True).tasks
    assert (len(whole), {task.entry.settings["time_limit"] for task in whole}) == (360, {99})


def test_instances_come_from_tables_functions_and_the_generator(design, tmp_path):
    (tmp_path / "items.csv").write_text("name,value,mean,std\na,1,2,3")
    (tmp_path / "made.py").write_text(
        "import skpgym\ndef some(count): return (skpgym.generate(n=4) for _ in range(count))"
    )
    tasks = design(
        f"""{RH}instances = [
            {{ file = "items.csv", capacity = 7, shortage_cost = 2 }},
            {{ function = "made:some", count = 2 }},
            {{ generate = {{ n = [2, 3], seed = [5, 6] }}, name = "tiny" }},
        ]"""
    ).tasks
    assert [task.case.group for task in tasks] == ["items", "some", "some", *["tiny"] * 4]
    assert [task.case.instance.n for task in tasks] == [1, 4, 4, 2, 2, 3, 3]
    assert tasks[-1].case.instance.weights == skpgym.generate(n=3, seed=6).weights
    assert len({task.stream for task in tasks}) == 7


@pytest.mark.slow
@pytest.mark.parametrize(
    "path", sorted((ROOT / "experiments").rglob("*.toml")), ids=lambda p: p.stem
)
def test_the_shipped_studies_are_sound(path):
    assert read_design(path, full=False).tasks


def test_the_trial_of_a_policy_warns_of_nothing(design):
    with warnings.catch_warnings(record=True, action="always") as caught:
        design(f"policies = ['learned']\n{INSTANCES}")
    assert not caught
