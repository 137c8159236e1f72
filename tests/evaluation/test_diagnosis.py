import numpy as np
import pytest
from scipy import stats

import skpgym
from skpgym.policies import RandomPolicy


def test_mistakes_are_charged_to_their_item_and_kind(tmp_path):
    """Capacity is plentiful, so a mistake costs just the item's value."""
    law = skpgym.Normal([1, 1, 1], [0.1] * 3)
    instance = skpgym.Instance([5, -2, 7], law, 100, 10, names=["a", "$b_$", "c"])
    diagnosis = skpgym.diagnose(instance, lambda state: state.item < 2, episodes=10)
    frame = diagnosis.to_frame()
    assert list(frame["wrongly_accepted"]) == pytest.approx([0, 2, 0])
    assert list(frame["wrongly_rejected"]) == pytest.approx([0, 0, 7])
    assert list(frame["wrongly_rejected_rate"]) == [0, 0, 1]
    assert (diagnosis.regret.mean, "$b_$" in str(diagnosis)) == (pytest.approx(9), True)
    regions = diagnosis.plot(tmp_path / "a.png").axes[1].collections[0].get_array()
    assert list(regions[-1]) == [3, 1, 2]  # Both accept, wrongly accepts, wrongly rejects.


def test_the_parts_add_up_to_the_harnesss_regret():
    instance = skpgym.generate("SC", 8, rho=0.75, seed=0)
    diagnosis, report = (
        skpgym.diagnose(instance, "greedy"),
        skpgym.evaluate(instance, "greedy", penalty=False),
    )
    total = diagnosis.to_frame()[["wrongly_accepted", "wrongly_rejected"]].to_numpy().sum()
    assert [total, diagnosis.regret.mean] == pytest.approx(
        [report["greedy"].gap * report.optimum] * 2
    )


def test_summaries_match_scipy(tmp_path):
    gaps = np.random.default_rng(0).exponential(0.01, (60, 3))
    comparison = skpgym.Comparison({"_a $x_$": gaps, "b": gaps[:, 0]})
    assert comparison.iqm("_a $x_$").mean == pytest.approx(stats.trim_mean(gaps, 0.25, axis=None))
    theirs = stats.bootstrap((gaps[:, 0],), np.mean, method="percentile", rng=0).confidence_interval
    assert comparison.mean("b").ci == pytest.approx(tuple(theirs), rel=0.03)
    assert comparison.profile("b", [0.01])[0, 0] == (gaps[:, 0] <= 0.01).mean()
    assert comparison.to_frame().loc["b", "mean"] == pytest.approx(gaps[:, 0].mean())
    legend = comparison.plot(tmp_path / "a.png").legends[0]
    assert [text.get_text() for text in legend.get_texts()] == ["_a $x_$", "b"]


def test_the_bootstrap_covers_when_runs_share_their_instance():
    rng, covered = np.random.default_rng(0), 0
    for _ in range(60):
        gaps = 5 + rng.normal(size=(30, 1)) + 0.3 * rng.normal(size=(30, 4))
        low, high = skpgym.Comparison({"a": gaps}, confidence=0.9).mean("a").ci
        covered += low <= 5 <= high
    assert 48 <= covered < 60


def test_compare_runs_names_once_and_makers_for_each_seed():
    instances = [skpgym.generate("U", 5, seed=seed) for seed in range(3)]
    policies = {
        "greedy": "greedy",
        "mine": lambda instance, seed: RandomPolicy(instance, seed=seed),
    }
    comparison = skpgym.compare(instances, policies, training_seeds=[4, 5], episodes=20)
    assert [gaps.shape for gaps in comparison.gaps.values()] == [(3, 1), (3, 2)]
    alone = skpgym.evaluate(
        instances[2], {"it": RandomPolicy(instances[2], seed=5)}, episodes=20, seed=2
    )
    assert comparison.gaps["mine"][2, 1] == alone["it"].gap
    assert "3 × 2" in str(comparison)
    with pytest.raises(skpgym.InputError, match=r"gaps\['a'\]\[1\] is nan"):
        skpgym.Comparison({"a": [0.1, None]})
