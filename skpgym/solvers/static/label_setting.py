"""RNG: the labelling method of Range, Kozlowski and Petersen (2018).

A label is the (value, mean, variance) of a selection among the items so far. It goes if another
has no less value, no more mean and no more variance. The penalty is charged at the end.
"""

import math

import numpy as np

from skpgym import _clock
from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.atoms import ROUNDING
from skpgym.model.laws.structures import (
    normal_form,
)
from skpgym.model.loss import normal_loss, safety_factor
from skpgym.solvers.static.solution import Outcome, Task

MAX_LABELS = 2**20
_MOST_STORED = 2**27  # Links from labels to their parents, over all items.
_VALUE, _MEAN, _VARIANCE = range(3)


def solve_rng(task: Task) -> Outcome:
    """Exact for independent normal weights, if the labels fit in the limit."""
    instance = task.instance
    law = task.instance.weights
    constraints = task.constraints
    safety = None if constraints.limit is None else safety_factor(constraints.limit)
    items = np.array([instance.objective.rewards, law.mean, law.std**2])
    # The best items go first, so that a run that is cut short has a good label.
    order = np.argsort(np.arctan2(law.mean, items[_VALUE].clip(0)), kind="stable")
    order = order[constraints.free[order]]
    labels = items[:, constraints.required].sum(axis=1, keepdims=True)
    stored = 0
    timed_out = False
    least_to_come = np.minimum.accumulate(law.mean[order[::-1]])[::-1]
    stages: list[tuple[int, np.ndarray]] = []
    for item in order:
        started, count = _clock.now(), labels.shape[1]
        labels = np.hstack([labels, labels + items[:, [item]]])
        kept = _undominated(labels)
        if safety is not None and least_to_come[len(stages)] >= 0:  # Nothing can make up for it.
            kept = kept[_safe(labels[:, kept], instance.capacity, safety)]
        labels = labels[:, kept]
        stored = stored + len(kept)
        stages.append((count, kept.astype(np.int32)))
        now = _clock.now()
        # The next item takes about twice as long, and valuing the labels takes time too.
        timed_out = len(stages) < len(order) and now + 2.5 * (now - started) >= task.deadline
        if timed_out or len(kept) > MAX_LABELS or stored > _MOST_STORED or not len(kept):
            break
    overflow = normal_loss(labels[_MEAN] - instance.capacity, np.sqrt(labels[_VARIANCE]))
    profits = labels[_VALUE] - instance.objective.net_cost * overflow
    if safety is not None:
        profits[~_safe(labels, instance.capacity, safety)] = -np.inf
    if not np.isfinite(profits).any():
        raise constraints.nothing_found(timed_out)
    selection = constraints.required
    label = int(profits.argmax())
    for item, (count, kept) in reversed(list(zip(order, stages, strict=False))):
        selection[item], label = divmod(int(kept[label]), count)
    value = instance.replace(weights=normal_form(law)).expected_profit(selection)
    bound = value if len(stages) == len(order) else math.inf
    details = {"labels": labels.shape[1], "items_labelled": len(stages)}
    return task.judged_on_true_law(Outcome(selection, value, bound, timed_out, details))


def _safe(labels: Floats, capacity: float, safety: float) -> Bools:
    most = capacity + ROUNDING * abs(capacity)
    return labels[_MEAN] + safety * np.sqrt(labels[_VARIANCE]) <= most


def _undominated(labels: Floats) -> Ints:
    by_mean = np.argsort(labels[_MEAN], kind="stable")
    if not np.diff(labels[_MEAN, by_mean]).all():  # Among equal means the better must come first.
        by_mean = np.lexsort((labels[_VARIANCE], -labels[_VALUE], labels[_MEAN]))
    _, ranks = np.unique(labels[_VARIANCE, by_mean], return_inverse=True)
    return by_mean[_records(labels[_VALUE, by_mean], ranks)]


@kernel
def _records(values: Floats, ranks: Ints) -> Bools:
    """Which entries beat all earlier ones of no higher rank, by a Fenwick tree of maxima."""
    tree = np.full(len(values) + 1, -np.inf)
    kept = np.zeros(len(values), np.bool_)
    for i in range(len(values)):
        place = ranks[i] + 1
        while place > 0 and tree[place] < values[i]:
            place -= place & -place
        kept[i] = place == 0
        place = ranks[i] + 1
        while kept[i] and place < len(tree) and tree[place] < values[i]:
            tree[place] = values[i]
            place += place & -place
    return kept
