"""`decide` when the day does not follow the list."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import skpgym

NAMES = ["Hip", "Knee", "Hernia", "Spine"]
VALUES, MEANS, STDS = np.array([[5000, 4500, 2000, 7000], [150, 120, 60, 220], [30, 25, 15, 50]])
LAWS = {
    "normal": lambda k: skpgym.Normal(MEANS[k], STDS[k]),
    "gamma": lambda k: skpgym.Gamma(MEANS[k], STDS[k]),
    "factor": lambda k: skpgym.HiddenFactor(skpgym.LogNormal(MEANS[k], STDS[k]), 0.5),
    "ar1": lambda k: skpgym.MultivariateNormal(
        MEANS[k], skpgym.AR1Normal(MEANS, STDS, 0.7).cov[np.ix_(k, k)]
    ),
}


def theatre(law="normal", order=(0, 1, 2, 3), capacity=480):
    k = list(order)
    return skpgym.Instance(VALUES[k], LAWS[law](k), capacity, 120, names=[NAMES[j] for j in k])


def seen(*rows):
    return pd.DataFrame(rows, columns=["name", "accepted", "weight"])


def assert_same(advice, expected):
    assert (advice.item, advice.accept) == (expected.item, expected.accept)
    assert advice.margin == pytest.approx(expected.margin, rel=1e-6)


@pytest.mark.parametrize("law", LAWS)
def test_cases_out_of_order_and_rows_still_to_come(law):
    advice = skpgym.decide(theatre(law), seen=seen(["Knee", "yes", 150], ["Spine", None, None]))
    assert_same(advice, skpgym.decide(theatre(law, (1, 3, 0, 2)), [1], [150]))


def test_an_emergency_uses_up_capacity():
    with pytest.warns(UserWarning, match="'Emergency' is not on the list"):
        advice = skpgym.decide(theatre(), seen=seen(["Hip", "yes", 150], ["Emergency", "yes", 100]))
    assert_same(advice, skpgym.decide(theatre(capacity=380), [1], [150]))
    assert advice.state.remaining_capacity == 230


def test_the_zero_of_a_skipped_case_is_not_a_weight():
    with pytest.warns(UserWarning, match="row 2, column C .* not seen"):
        advice = skpgym.decide(theatre("ar1"), seen=seen(["Hip", "no", 0]))
    assert advice.state.next_forecast == pytest.approx(120)


@pytest.mark.parametrize("law", ["normal", "gamma"])
def test_items_that_must_be_in(law):
    instance = theatre(law, (0, 3), capacity=300)
    advice = skpgym.decide(instance, include=["Spine"])
    gain = instance.expected_profit([1, 1]) - instance.expected_profit([0, 1])
    assert (advice.accept, advice.margin) == (False, pytest.approx(-gain, abs=2))
    forced = skpgym.decide(instance, [1], [400], include=["Spine"])
    assert (forced.accept, forced.is_required, "it must be in" in str(forced)) == (True, True, True)


def test_the_command(run):
    theatre().save("a.json")
    Path("seen.csv").write_text("name,accepted,weight\n")
    advice = json.loads(run("decide a.json --seen seen.csv --json")[1])
    assert advice["margin"] == skpgym.decide(theatre()).margin
    Path("seen.csv").write_text("name,accepted,weight\nKnee,yes,150\nHip,,\n")
    assert run("decide a.json --seen seen.csv --include Hip")[1].startswith("Accept Hip: it must")
    Path("seen.csv").write_text("name,accepted,weight\nKnee,yes,\n")
    assert (
        "row 2, column C (weight): an accepted item needs"
        in run("decide a.json --seen seen.csv")[2]
    )


@pytest.mark.parametrize("marginals", [skpgym.Normal, skpgym.LogNormal])
@pytest.mark.parametrize("names", ["BA", "AD", "DC"])
def test_a_hidden_factor_drifts_in_the_order_of_the_day(marginals, names):
    law = skpgym.HiddenFactor(marginals([60] * 4, [12] * 4), 0.8, 0.6)
    instance = skpgym.Instance([70] * 4, law, 185, 5, names=list("ABCD"))
    advice = skpgym.decide(instance, seen=seen([names[0], "yes", 40], [names[1], "yes", 80]))
    in_order = skpgym.decide(instance, [1, 1], [40, 80])
    assert (advice.accept, advice.margin) == (in_order.accept, pytest.approx(in_order.margin))
    if marginals is skpgym.Normal:
        assert (advice.accept, advice.margin) == (False, pytest.approx(5.94, abs=0.01))
