"""A study's folder opens in a later release and on another machine, but not for other data."""

import functools
import inspect
import shutil

import numpy as np
import pytest
from support import ROOT

import skpgym
from skpgym.model import storage
from skpgym.planning import laws
from skpgym.studies import driver, entries, fingerprints, summaries

RELEASED = ROOT / "tests" / "release" / "stored" / "0.1.0" / "study"

pytestmark = pytest.mark.filterwarnings("ignore:.*another machine's rounding")


@pytest.fixture(scope="module")
def current(tmp_path_factory):
    folder = tmp_path_factory.mktemp("current") / "study"
    shutil.copytree(RELEASED, folder, ignore=shutil.ignore_patterns("results"))
    skpgym.study(folder / "study.toml", folder / "results")
    return folder


@pytest.fixture(params=["released", "current"])
def folder(request, tmp_path, current):
    return shutil.copytree(RELEASED if request.param == "released" else current, tmp_path / "study")


@pytest.fixture
def reopen(folder, monkeypatch):
    def run_nothing(missing, *_):
        assert not missing
        yield from ()

    monkeypatch.setattr(driver, "run_locally", run_nothing)
    monkeypatch.setattr(summaries, "plot_boxes", lambda *_: None)  # Slow, and beside the point.
    return functools.partial(skpgym.study, folder / "study.toml", folder / "results")


def test_a_new_field_of_instances(reopen, monkeypatch):
    arguments, signature = skpgym.Instance.arguments, inspect.signature(skpgym.Instance)
    added = inspect.Parameter("discount", inspect.Parameter.KEYWORD_ONLY, default=1.0)
    longer = signature.replace(parameters=[*signature.parameters.values(), added])
    build = skpgym.Instance.__init__
    monkeypatch.setattr(skpgym.Instance, "__signature__", longer, raising=False)
    monkeypatch.setattr(skpgym.Instance, "arguments", lambda it: {**arguments(it), "discount": 1.0})
    monkeypatch.setattr(
        skpgym.Instance, "__init__", lambda *given, discount=1.0, **named: build(*given, **named)
    )
    assert len(reopen()) == 5


def test_a_new_setting(reopen, folder, monkeypatch):
    monkeypatch.setitem(entries.SETTINGS, "patience", (3, lambda _, value: value))
    monkeypatch.setitem(
        entries._SETTINGS_OF, "policy", (*entries._SETTINGS_OF["policy"], "patience")
    )
    assert len(reopen()) == 5
    (folder / "study.toml").write_text("patience = 4\n" + (folder / "study.toml").read_text())
    with pytest.raises(skpgym.InputError, match="patience was 3, and is now 4"):
        reopen()


def test_a_higher_version_of_the_instance_format(reopen, monkeypatch):
    monkeypatch.setitem(storage._VERSIONS, storage.FORMAT, 9)
    monkeypatch.setattr(storage, "_ADDED_IN_2", ("weights",))
    assert len(reopen()) == 5


def test_another_processors_rounding(reopen, folder, monkeypatch, recwarn):
    fit = laws.fitted

    def rounded_otherwise(*arguments):
        law, words = fit(*arguments)
        return skpgym.MultivariateNormal(law.mean, np.nextafter(law.cov, np.inf)), words

    monkeypatch.setattr(laws, "fitted", rounded_otherwise)
    assert len(reopen()) == 5
    has_fingerprints = "fingerprint" in next(folder.glob("results/tasks/*.json")).read_text()
    ours = [str(one.message) for one in recwarn if not issubclass(one.category, DeprecationWarning)]
    assert sum("typed estimates" not in message for message in ours) == (not has_fingerprints)


@pytest.mark.parametrize(
    ("file", "old", "new"),
    [
        ("history.csv", "44,40,30", "44,40,30.1"),
        ("means.csv", "a,111", "a,111.001"),
        ("study.toml", "capacity = 100", "capacity = 100.1"),
    ],
)
def test_other_data_is_refused(reopen, folder, file, old, new):
    (folder / file).write_text((folder / file).read_text().replace(old, new))
    with pytest.raises(skpgym.InputError, match="the instance has changed"):
        reopen()


def test_a_fingerprint_tells_the_order_of_items_but_not_their_tags():
    instance = skpgym.generate(n=4, seed=0)
    original = fingerprints.fingerprint(fingerprints.stated_fields(instance))
    for changes, same in (({"tags": {"a": 1}}, True), ({"values": instance.values[::-1]}, False)):
        changed = fingerprints.fingerprint(fingerprints.stated_fields(instance.replace(**changes)))
        assert fingerprints.agree(original, changed) == same


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_only_a_folder_of_0_2_0_keeps_the_fixed_allowance(tmp_path):
    stored = ROOT / "tests" / "release" / "stored" / "0.2.0-more" / "study"
    folder = shutil.copytree(stored, tmp_path / "study")
    # The stored value is from that release's sums over a hidden factor, which are good to 1e-6.
    for out, fit_error, accuracy in (("results", "fixed", 1e-6), ("new", True, 1e-9)):
        rows = skpgym.study(folder / "study.toml", folder / out, jobs=1)
        options = {"history": folder / "log.csv", "capacity": 100, "shortage_cost": 10}
        instance = skpgym.load(folder / "list.csv", fit_error=fit_error, **options)
        assert rows["value"][0] == pytest.approx(skpgym.solve(instance).value, rel=accuracy)
