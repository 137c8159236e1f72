import pickle

import numpy as np
import pytest
from hypothesis import given
from support import all_selections, awkward_instances, normal_profits, profit_scale

from skpgym import AR1Normal, InputError, Instance, MultivariateNormal, Normal

LAW = Normal([4, 5], [1, 2])
INDEFINITE = [[1, 0.9, -0.9], [0.9, 1, 0.9], [-0.9, 0.9, 1]]


@given(awkward_instances(most_items=5))
def test_expected_profit_matches_the_textbook_formulas(instance):
    selections = all_selections(instance.n)
    ours = [instance.expected_profit(selection) for selection in selections]
    tolerance = 1e-8 * profit_scale(instance)
    assert ours == pytest.approx(normal_profits(instance, selections), abs=tolerance)


@pytest.mark.parametrize(
    ("build", "message"),
    [
        (lambda: Normal([1, np.nan], [1, 1]), r"mean\[1\] is nan.*finite"),
        (lambda: Normal([1, 1], [np.inf, 1]), r"std\[0\] is inf"),
        (lambda: Normal([1, 1], [1, -2]), r"std\[1\] is -2.0.*negative"),
        (lambda: Normal([1, 1], [1]), "std has length 1, but there are 2 items"),
        (lambda: Normal([], []), "number of items is 0"),
        (lambda: Normal(["a"], [1]), "mean must be a list of numbers"),
        (lambda: Normal([[1]], [1]), r"mean must be a list.*\(1, 1\)"),
        (lambda: Normal([1e200], [1]), "at most 1e"),
        (lambda: AR1Normal([1, 1], [1, 1], 1.1), "rho is 1.1"),
        (lambda: AR1Normal([1, 1], [1, 1], [0.1, 0.2]), "rho has length 2"),
        (lambda: MultivariateNormal([1, 1], [[1, 0.5], [0.2, 1]]), r"cov\[0, 1\].*not symmetric"),
        (lambda: MultivariateNormal([1, 1], [[1, 2], [2, 1]]), "positive semidefinite"),
        (lambda: MultivariateNormal([1, 1], [[1, 0], [0, -1]]), r"cov\[1, 1\].*negative"),
        (lambda: MultivariateNormal([1, 1, 1], INDEFINITE), "indefinite"),
        (lambda: MultivariateNormal([1, 1, 1], 1e-12 * np.array(INDEFINITE)), "indefinite"),
        (lambda: MultivariateNormal([1, 1], [[1]]), r"cov has shape \(1, 1\)"),
        (lambda: MultivariateNormal(np.ones(2001), None), "covariance matrix is 2,001"),
        (lambda: Instance([1], LAW, 5, 2), "values has length 1"),
        (lambda: Instance([1, 2], [4, 5], 5, 2), "weights must be a law"),
        (lambda: Instance([1, 2], LAW, np.nan, 2), "capacity is nan"),
        (lambda: Instance([1, 2], LAW, None, 2), "capacity must be a number"),
        (lambda: Instance([1, 2], LAW, 5, 2, salvage_value=2), "salvage_value .* must be below"),
        (lambda: Instance([1, 2], LAW, 5, 2, names=["a", "a"]), "'a' appears 2 times"),
        (lambda: Instance([1, 2], LAW, 5, 2, names="ab"), "names must be a list"),
        (lambda: Instance([1, 2], LAW, 5, 2, tags={"a": [1]}), r"tags\['a'\]"),
        (lambda: Instance([1, 2], LAW, 5, 2).expected_profit([1, 0.5]), r"selection\[1\] is 0.5"),
        (lambda: Instance([1, 2], LAW, 5, 2).expected_profit([1]), "selection has shape"),
    ],
)
def test_bad_input_is_named(build, message):
    with pytest.raises(InputError, match=message):
        build()


def test_an_instance_cannot_change():
    values = np.array([1.0, 2.0])
    original = Instance(values, LAW, 5, 2, tags={"a": 1})
    values[0] = 9
    for instance in (original, pickle.loads(pickle.dumps(original))):
        instance.tags["a"] = 2
        assert (instance.values[0], instance.tags) == (1, {"a": 1})
        assert (instance, hash(instance)) == (original, hash(original))
        with pytest.raises(AttributeError, match="immutable"):
            instance.capacity = 1
        for array in (instance.values, instance.weights.mean):
            with pytest.raises(ValueError, match="read-only"):
                array[0] = 1
    assert original.replace(capacity=6) != original
