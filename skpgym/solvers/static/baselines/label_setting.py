"""RNG: the labelling method of Range, Kozlowski and Petersen (2018).

A label is the (value, mean, variance) of a selection among the items so far. It goes if another
has no less value, no more mean and no more variance. The penalty is charged at the end.
Where the labels grow too many, only the most promising go on, and nothing is proved.
"""

import math

import numpy as np

from skpgym import _clock
from skpgym._compile import kernel
from skpgym._types import Bools, Floats, Ints
from skpgym.model.laws.structures import normal_form
from skpgym.model.numerics.atoms import ROUNDING
from skpgym.model.numerics.loss import normal_loss, safety_factor
from skpgym.solvers.static.common.request import Outcome, Request

MAX_LABELS = 2**20  # They can double at each item, so memory needs a limit.
_MOST_STORED = 2**27  # Links from labels to their parents, over all items.
_BEAM = 2**13  # The labels kept once it cannot be exact: few enough to finish quickly.
_MOST_RANKED_LATE = 2**15  # Time has run out by then, so only a sample is ranked.
_MARGINS = (-1.5, -0.5, 0.5, 1.5, 2.5)  # In deviations of the load, below the capacity.
_VALUE, _MEAN, _VARIANCE = range(3)


def solve_rng(request: Request) -> Outcome:
    """Exact for independent normal weights, if the labels fit in the limit."""
    instance = request.instance
    law = request.instance.weights
    constraints = request.constraints
    safety = None if constraints.limit is None else safety_factor(constraints.limit)
    items = np.array([instance.objective.rewards, law.mean, law.std**2])
    # The best items go first, so that a run that is cut short has a good label.
    order = np.argsort(np.arctan2(law.mean, items[_VALUE].clip(0)), kind="stable")
    order = order[constraints.free[order]]
    labels = items[:, constraints.required].sum(axis=1, keepdims=True)
    stored = 0
    timed_out, exact_stages = False, len(order)
    least_to_come = np.minimum.accumulate(law.mean[order[::-1]])[::-1]
    stages: list[tuple[int, np.ndarray]] = []
    for item in order:
        started, count = _clock.now(), labels.shape[1]
        labels = np.hstack([labels, labels + items[:, [item]]])
        kept = _undominated(labels)
        if safety is not None and least_to_come[len(stages)] >= 0:  # Nothing can make up for it.
            kept = kept[_safe(labels[:, kept], instance.capacity, safety)]
        if (
            len(kept) > (MAX_LABELS if exact_stages == len(order) else _BEAM)
            or stored > _MOST_STORED
        ):
            exact_stages = min(exact_stages, len(stages))
            promises = _promises(
                request, labels[:, kept], items[:, order[len(stages) + 1 :]], safety
            )
            kept = kept[np.argsort(-promises, kind="stable")[:_BEAM]]
        labels = labels[:, kept]
        stored = stored + len(kept)
        stages.append((count, kept.astype(np.int32)))
        now = _clock.now()
        # An item's time goes with its labels, and valuing those at the end takes time too.
        needed = 1.25 * (now - started) * len(kept) / count
        timed_out = len(stages) < len(order) and now + needed >= request.deadline
        if timed_out or not len(kept):
            break
    rest, label = order[len(stages) :], 0
    endings = labels
    if len(rest) and labels.shape[1]:  # The best label takes the best first few of the rest.
        stride = labels.shape[1] // _MOST_RANKED_LATE + 1
        label = stride * int(
            _promises(request, labels[:, ::stride], items[:, rest], safety).argmax()
        )
        endings = np.hstack([labels[:, [label]], items[:, rest]]).cumsum(axis=1)
    profits = _profits(request, endings, safety)
    if not np.isfinite(profits).any():
        raise constraints.nothing_found(timed_out)
    selection = constraints.required
    if len(rest):
        selection[rest[: profits.argmax()]] = True
    else:
        label = int(profits.argmax())
    for item, (count, kept) in reversed(list(zip(order, stages, strict=False))):
        selection[item], label = divmod(int(kept[label]), count)
    value = instance.replace(weights=normal_form(law)).expected_profit(selection)
    exact_stages = min(exact_stages, len(stages))
    bound = value if exact_stages == len(order) else math.inf
    details = {"labels": labels.shape[1], "items_labelled": exact_stages}
    return request.judged_on_true_law(Outcome(selection, value, bound, timed_out, details))


def _profits(request: Request, labels: Floats, safety: float | None) -> Floats:
    instance = request.instance
    overflow = normal_loss(labels[_MEAN] - instance.capacity, np.sqrt(labels[_VARIANCE]))
    profits = labels[_VALUE] - instance.objective.net_cost * overflow
    if safety is None:
        return profits
    return np.where(_safe(labels, instance.capacity, safety), profits, -np.inf)


def _promises(request: Request, labels: Floats, rest: Floats, safety: float | None) -> Floats:
    """About what each label can come to, if the rest fills it up in order and may be split."""
    useful = rest[:, (rest[_VALUE] > 0) & (rest[_MEAN] > 0)]
    totals = np.pad(useful.cumsum(axis=1), ((0, 0), (1, 0)))
    room = request.instance.capacity - labels[_MEAN]
    std = np.sqrt(labels[_VARIANCE] + np.interp(room, totals[_MEAN], totals[_VARIANCE]))
    best = _profits(request, labels, safety)
    for margin in _MARGINS if safety is None else (safety, safety + 0.2, safety + 1):
        added = [np.interp(room - margin * std, totals[_MEAN], total) for total in totals]
        best = np.maximum(best, _profits(request, labels + added, safety))
    return best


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
