import numpy as np
import pytest
from support import reference_rows

import skpgym

RELATIONS = {
    "U": lambda v, m: (v >= 1) & (v <= 50) & (m <= 50),
    "WC": lambda v, m: (v >= np.maximum(m - 5, 1)) & (v <= np.maximum(m - 5, 1) + 10),
    "SC": lambda v, m: np.isclose(v, m + 5),
    "ISC": lambda v, m: np.isclose(m, v + 5),
    "ASC": lambda v, m: np.abs(v - m - 5) <= 0.1,
    "SS": lambda v, m: v == m,
    "USW": lambda v, m: (m >= 50) & (m <= 60) & (v <= 50),
    "PC": lambda v, m: (v % 3 == 0) & (v >= m) & (v < m + 3),
    "C": lambda v, m: np.isclose((1.5 * v) ** 2 + (m - 100) ** 2, 100**2),
}


@pytest.mark.parametrize("family", RELATIONS)
def test_families_follow_the_papers_text(family):
    options = {"cv": 0.3, "rho": 0.5, "capacity_ratio": 0.25, "data_range": 50, "seed": 1}
    instance = skpgym.generate(family, 300, **options)
    law = instance.weights
    assert RELATIONS[family](instance.values, law.mean).all()
    assert law.std == pytest.approx(0.3 * law.mean)
    assert (law.rho, instance.capacity) == (0.5, pytest.approx(law.mean.sum() / 4))
    assert instance == skpgym.generate(family, 300, **options)


@pytest.mark.parametrize(
    ("name", "count"),
    [
        ("normal", 900),
        ("correlated", 1080),
        ("correlated-small", 360),
        ("gamma", 360),
        ("lognormal", 360),
    ],
)
def test_test_beds_have_the_published_sizes(name, count):
    assert len(skpgym.testbed(name)) == count


def test_the_first_published_instance():
    first = skpgym.testbed("normal")[0]
    figures = first.values[0], first.weights.mean[0], first.capacity
    expected = 27.374614896234103, 48.17338524597328, 116.10846413274392
    assert figures == pytest.approx(expected, rel=1e-14)


@pytest.mark.parametrize(
    ("table", "bed"),
    [
        ("static_normal", None),
        ("static_correlated", None),
        ("dynamic", "normal"),
        ("dynamic", "correlated"),
        ("dynamic", "correlated-small"),
        ("dynamic", "gamma"),
        ("dynamic", "lognormal"),
    ],
)
def test_capacities_match_the_reference(table, bed):
    for instance, row in reference_rows(table, bed):
        assert instance.capacity == pytest.approx(float(row["capacity"]), rel=1e-10)


def test_filters_take_lists_and_name_mistakes():
    assert len(skpgym.testbed("correlated", family=["U", "C"], n=25, rho=0.95, h=range(1, 4))) == 12
    with pytest.raises(skpgym.InputError, match="unknown n 30: choose from 25, 50"):
        skpgym.testbed("normal", n=30)
    with pytest.raises(skpgym.InputError, match="unknown family 'X'"):
        skpgym.generate("X")
