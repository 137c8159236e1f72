"""Gaps over many instances and training seeds (after Agarwal et al., 2021)."""

import inspect
from collections.abc import Callable, Iterable, Mapping
from itertools import product
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._files import PathLike
from skpgym._progress import progress_bar
from skpgym._text import table
from skpgym._types import Floats
from skpgym.errors import InputError
from skpgym.evaluation.agents.players import PolicyArgument, is_player
from skpgym.evaluation.harness import evaluate
from skpgym.model.estimates import Estimate, Interval, percent
from skpgym.model.instance import Instance
from skpgym.problems.registry import problem_of

if TYPE_CHECKING:
    import pandas
    from matplotlib.figure import Figure

Maker = Callable[[Instance, int], PolicyArgument]

_RESAMPLES = 2000


class Comparison:
    """Summaries of gaps, with percentile bootstrap intervals.

    Instances are resampled, and then seeds within each, so an interval speaks of new instances of
    the same kind and of new training runs. With few of either it is too narrow.

    Args:
        gaps: for each label, a gap for each instance, or a table of instances by seeds.
        confidence: the level of the intervals.
        seed: of the resampling.
    """

    gaps: dict[str, Floats]

    def __init__(
        self, gaps: Mapping[str, ArrayLike], *, confidence: float = 0.95, seed: int = 0
    ) -> None:
        if not isinstance(gaps, Mapping) or not gaps:
            raise InputError(
                "gaps must be a dictionary from labels to arrays, with at least one entry"
            )
        self.gaps = {str(label): _checked_gaps(str(label), given) for label, given in gaps.items()}
        self.confidence = _checks.fraction("confidence", confidence)
        self._seed = _checks.integer("seed", seed)

    def mean(self, label: str) -> Estimate:
        return self._bootstrap(label, np.mean)

    def iqm(self, label: str) -> Estimate:
        """The interquartile mean: that of the middle half of all runs, which a few cannot sway."""
        return self._bootstrap(label, interquartile_mean)

    def profile(self, label: str, thresholds: ArrayLike) -> Floats:
        """Shape (3, thresholds): the share of runs with at most each gap, and its interval."""
        limits = _checks.numbers("thresholds", thresholds)

        def shares(gaps: Floats) -> Floats:
            return np.searchsorted(np.sort(gaps, axis=None), limits, side="right") / gaps.size

        return np.vstack([shares(self._runs(label)), self._percentiles(label, shares)])

    def to_frame(self) -> "pandas.DataFrame":
        import pandas

        rows = {
            label: [
                figure
                for one in (self.mean(label), self.iqm(label))
                for figure in (one.mean, *one.ci)
            ]
            for label in self.gaps
        }
        columns = [f"{name}{end}" for name in ("mean", "iqm") for end in ("", "_low", "_high")]
        return pandas.DataFrame.from_dict(rows, orient="index", columns=columns).rename_axis(
            "policy"
        )

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the performance profiles. A curve that lies above another is the better policy's."""
        from skpgym.evaluation.reports.plots import plot_profiles

        largest = max(1e-3, *(gaps.max() for gaps in self.gaps.values()))
        thresholds = np.geomspace(1e-4, 1.1 * largest, 120)
        profiles = {label: self.profile(label, thresholds) for label in self.gaps}
        return plot_profiles(thresholds, profiles, path)

    def __repr__(self) -> str:
        rows = [
            [
                label,
                "{} × {}".format(*gaps.shape),
                percent(self.mean(label)),
                percent(self.iqm(label)),
            ]
            for label, gaps in self.gaps.items()
        ]
        return table(["policy", "instances × seeds", "mean gap", "interquartile mean"], rows)

    def _runs(self, label: str) -> Floats:
        return self.gaps[_checks.choice("label", label, self.gaps)]

    def _bootstrap(self, label: str, statistic: Callable[[Floats], Floats | float]) -> Estimate:
        low, high = self._percentiles(label, statistic).tolist()
        return Estimate(float(statistic(self._runs(label))), Interval(low, high))

    def _percentiles(self, label: str, statistic: Callable[[Floats], Floats | float]) -> Floats:
        gaps = self._runs(label)
        rng = np.random.default_rng(self._seed)
        instances, seeds = gaps.shape
        resampled = [
            statistic(
                gaps[
                    rng.integers(instances, size=(instances, 1)),
                    rng.integers(seeds, size=gaps.shape),
                ]
            )
            for _ in range(_RESAMPLES)
        ]
        return np.quantile(
            np.array(resampled), [(1 - self.confidence) / 2, (1 + self.confidence) / 2], axis=0
        )


def compare(
    instances: Iterable[Instance],
    policies: Iterable[str] | Mapping[str, PolicyArgument | Maker],
    *,
    training_seeds: Iterable[int] = (0,),
    episodes: int = 200,
    seed: int = 0,
    confidence: float = 0.95,
    reveal: str | None = None,
    purchase: float | None = None,
    progress: bool = False,
) -> Comparison:
    """Measure each policy's gap on each instance. Every instance must have an optimal policy.

    Args:
        instances: the problems.
        policies: names, or a dictionary from labels to anything that `evaluate` takes, and to
            makers of those. A maker is called as `maker(instance, training_seed)`.
        training_seeds: one run is made and measured for each of these, on each instance.
        episodes: for each instance and run.
        seed: instance i is evaluated with `seed + i`.
        confidence: the level of the intervals.
        reveal, purchase: as for `evaluate`.
        progress: whether to show a bar on standard error.
    """
    listed = [problem_of(one) for one in instances]
    seeds = list(training_seeds)
    _checks.integer("the number of training seeds", len(seeds), low=1)
    names = [policies] if isinstance(policies, str) else policies
    makers = dict(policies) if isinstance(policies, Mapping) else {name: name for name in names}
    for problem, (label, maker) in product(listed, makers.items()):
        if isinstance(maker, str):
            _checks.choice(f"policy for {label!r}:", maker, problem.policy_names)
    gaps: dict[str, list[list[float | None]]] = {label: [] for label in makers}
    options: dict[str, Any] = {"episodes": episodes, "reveal": reveal, "purchase": purchase}
    with progress_bar("comparing", len(listed), progress) as advance:
        for index, problem in enumerate(listed):
            problem.require_oracle()  # Before any maker has trained.
            instance = problem.instance
            runs = {
                (label, run): policy
                for label, maker in makers.items()
                for run, policy in enumerate(_made(maker, instance, seeds))
            }
            named = {f"{label}, run {run + 1}": policy for (label, run), policy in runs.items()}
            report = evaluate(instance, named, seed=seed + index, penalty=False, **options)
            if report.optimum is None:
                problem.oracle(str(report.reveal))  # That names the cause.
            if not report.optimum:
                raise InputError(f"instances[{index}] has the optimum 0, so gaps have no meaning")
            for (label, run), result in zip(runs, report.values(), strict=True):
                gaps[label] += [[]] * (run == 0)
                gaps[label][-1].append(result.gap)
            advance(1)
    return Comparison(
        {label: np.array(rows) for label, rows in gaps.items()}, confidence=confidence, seed=seed
    )


def _made(maker: Any, instance: Instance, seeds: list[int]) -> list[PolicyArgument]:
    """A run for each seed from a maker, and one from anything else."""
    if not callable(maker) or is_player(maker):
        return [maker]
    try:
        inspect.signature(maker).bind(instance, 0)
    except TypeError:  # A function of the state.
        return [maker]
    return [maker(instance, seed) for seed in seeds]


def interquartile_mean(values: Floats) -> float:
    ordered = np.sort(values, axis=None)
    return float(ordered[len(ordered) // 4 : len(ordered) - len(ordered) // 4].mean())


def _checked_gaps(label: str, given: Any) -> Floats:
    tabular = isinstance(given, Iterable) and any(
        isinstance(row, Iterable) for row in np.asarray(given, object)
    )
    gaps = _checks.numbers(f"gaps[{label!r}]", given, ndim=1 + tabular)
    _checks.integer(f"the number of runs of {label!r}", gaps.size, low=2)
    return gaps.reshape(len(gaps), -1)
