"""The recursion for Markov normal weights of any sharpness.

An item brings an innovation if its score is not settled by the one before. The items between two
such items are known once the first of them is seen, so they are chosen together, as a subset.

Before an item with an innovation, what later items add after rejecting it and after accepting it
are both means over a normal score. So they are smooth in that score's forecast, whatever the cost,
and a table holds them on even rows. In the room they can be sharp, so its points are traced, and
the mean over the score is taken by adaptive quadrature. The next overflow has a closed form.
"""

import math
from typing import NamedTuple

import numpy as np

from skpgym._compile import inner, kernel, not_inlined
from skpgym._types import Floats
from skpgym.model.chains.belief_grid import cubic
from skpgym.model.chains.markov_chain import innovation_share, last_score
from skpgym.model.instance import Instance
from skpgym.model.numerics.compiled_loss import density, loss
from skpgym.model.numerics.loss import normal_density, normal_loss
from skpgym.solvers.sequential.common.start_value import StartValue
from skpgym.solvers.sequential.programmes.tracing import Accuracy, TooFineError, traced

_FURTHEST_SCORE = 7.0  # A chance of 3e-12 lies beyond it, and every further score needs a row.
_FURTHEST_ROW = 5.5  # As a score of the item before.
_MOST_NODES = 3_000  # Each is a row of every table, so more would not fit the budget.
_MOST_SUBSETS = 512  # They can double at each item, and each is valued in every cell.
_DEEPEST_SPLIT = 40  # A narrower panel is near the rounding of its ends.
_REGRET_ERROR = 1e-3  # The share by which the regret of the worse choice may be off.
_RUIN_SLACK = 100  # A good policy seldom reaches such a state, so its errors seldom count.
_SIMPSON = (1.0, 4.0, 2.0, 4.0, 1.0)  # The weights of Simpson's rule on two panels.
_SLICE = 2**17  # Rooms times nodes times subsets in one compiled call.
_EVALUATION = 6.0  # The work of valuing one subset once.

# Columns of a table of subsets. Each figure is its base, plus its slope times the score.
_WEIGHT, _WEIGHT_SLOPE, _REWARD, _REWARD_SLOPE = range(4)


class _Stage(NamedTuple):
    """The profit to go before an item with an innovation."""

    rooms: Floats
    # (rooms, choices, rows): what later items add after rejecting it, and after accepting it.
    # Where its weight is seen first there is one choice, which holds the best decision on it too.
    table: Floats
    row_step: float  # The rows are forecasts of its score, evenly spaced around zero.
    terms: Floats  # Its row of a table of subsets.
    spread: float  # The deviation of its weight and of the capacity together.
    cost: float
    capacity_std: float
    charged: float  # The cost of its overflow that has a closed form. The table has the rest.
    is_required: bool = False  # Whether the second of its two choices must be made.


class _Run(NamedTuple):
    """The profit to go before some items whose weights follow from the latest score."""

    subsets: Floats
    lag_correlation: float  # From that score to the forecast of the next score with an innovation.
    stage: _Stage


class TracedMarkov:
    """It has the attributes of `GridProgramme`."""

    def __init__(self, instance: Instance, weight_first: bool, accuracy: Accuracy) -> None:
        law = instance.weights
        lag_correlations = instance.weights.lag_correlations
        assert lag_correlations is not None
        self._instance = instance
        self._lag_correlations = lag_correlations
        self._weight_first = weight_first
        fixed, rates = instance.objective.earnings - [[0], [instance.salvage_value]]
        self._terms = np.column_stack(
            [law.mean, law.std, fixed + rates * law.mean, rates * law.std]
        )
        self._stages: dict[int, _Stage] = {}
        # Entry k is for the items from k on, given the score of item k − 1.
        self._runs = {law.n: _Run(np.zeros((1, 4)), 0.0, self._last_stage())}
        for k in reversed(range(law.n)):
            if abs(lag_correlations[k]) == 1:
                self._runs[k] = _flipped(self._offered(k), lag_correlations[k])
            else:
                self._stages[k] = self._solved_stage(k, accuracy)
                self._runs[k] = _Run(np.zeros((1, 4)), float(lag_correlations[k]), self._stages[k])
        self.start = self._opening(accuracy)
        self.value = self.start.value
        self.error = accuracy.incurred

    def advantage(self, seen: Floats, room: Floats) -> Floats:
        law, k = self._instance.weights, seen.shape[1]
        forecasts = self._lag_correlations[k] * last_score(law.mean, law.std, seen)
        if k in self._stages:
            return _advantages(self._stages[k], np.array(room, float), forecasts)
        return self._known_gain(k, law.mean[k] + law.std[k] * forecasts, forecasts, room)

    def known_advantage(self, seen: Floats, room: Floats) -> Floats:
        law = self._instance.weights
        scores = last_score(law.mean, law.std, seen)
        return self._known_gain(seen.shape[1] - 1, seen[:, -1], scores, room)

    def _known_gain(self, k: int, weights: Floats, scores: Floats, room: Floats) -> Floats:
        later = self._runs[k + 1]
        rooms = np.array(room, float)
        continuation_change = _profits(later, rooms - weights, scores) - _profits(
            later, rooms, scores
        )
        return self._instance.objective.rewards_at(k, weights) + continuation_change

    def _last_stage(self) -> _Stage:
        instance = self._instance
        rooms = np.array([0.0, 1.0])
        costs = instance.objective.net_cost, instance.capacity_std, instance.objective.net_cost
        return _Stage(rooms, np.zeros((2, 1, 1)), 1.0, np.zeros(4), 0.0, *costs)

    def _offered(self, k: int) -> _Run:
        """The run from item k on, given the score of item k itself."""
        later = self._runs[k + 1]
        subsets = later.subsets + self._terms[k]
        if not self._instance.required[k]:
            subsets = _undominated(np.vstack([later.subsets, subsets]))
        if len(subsets) > _MOST_SUBSETS:
            raise TooFineError
        return later._replace(subsets=subsets)

    def _solved_stage(self, k: int, accuracy: Accuracy) -> _Stage:
        instance = self._instance
        lag_correlation = abs(float(self._lag_correlations[k]))
        scores = _Scores.for_correlation(lag_correlation, accuracy)
        spread = math.hypot(instance.weights.std[k] * scores.innovation_std, instance.capacity_std)
        stage = self._last_stage()._replace(
            row_step=scores.step,
            terms=self._terms[k],
            spread=spread,
            is_required=bool(instance.required[k]) and not self._weight_first,
        )
        if self._overflow_can_be_undone(k, accuracy):
            stage = stage._replace(charged=0.0)
        run = self._offered(k) if self._weight_first else self._runs[k + 1]
        moves = [np.zeros(4)] if self._weight_first else [np.zeros(4), self._terms[k]]
        shape = (-1, len(moves), len(scores.forecasts))
        quadrature_share = 0.0

        def means(rooms: Floats) -> Floats:
            nonlocal quadrature_share
            errors = accuracy.allowed(k, rooms, np.zeros((len(rooms), 1)))[:, 0]
            table, shares = scores.means(run, moves, stage.charged, rooms, errors, accuracy)
            reached = shares[accuracy.reachable(k, rooms)]
            quadrature_share = max(quadrature_share, reached.max(initial=0))
            return table.reshape(len(rooms), -1)

        def allowances(rooms: Floats, values: Floats) -> tuple[Floats, Floats, Floats]:
            """For each choice: the error that is counted, one that is suspected, its regret."""
            table = values.reshape(shape)
            profits = _choice_profits(stage, rooms, table, scores.forecasts)
            errors = accuracy.allowed(k, rooms, profits.reshape(values.shape)).reshape(table.shape)
            errors *= scores.row_slack
            # No room need be followed more closely than the rows are, nor one in a ruinous state.
            best = profits[:, 1:] if stage.is_required else profits.max(axis=1, keepdims=True)
            ruinous = best < -accuracy.depth
            suspected = 4 * _row_errors(table) + _RUIN_SLACK * ruinous * errors
            return errors, suspected, np.abs(best - profits)

        def allowed(rooms: Floats, values: Floats) -> Floats:
            errors, suspected, regrets = allowances(rooms, values)
            return (errors + suspected + _REGRET_ERROR * regrets).reshape(values.shape)

        parts = min(len(moves) * len(scores.forecasts) // 100 + 1, 24)
        rooms, values = accuracy.followed(k, means, allowed, parts)
        errors, suspected, regrets = allowances(rooms, values)
        shares = ((suspected - regrets) / errors)[accuracy.reachable(k, rooms)]
        accuracy.suspected += 1.25 * accuracy.error * shares.max(initial=0)
        accuracy.suspected += accuracy.error * quadrature_share
        return stage._replace(rooms=rooms, table=values.reshape(shape))

    def _overflow_can_be_undone(self, k: int, accuracy: Accuracy) -> bool:
        """By negative weights. The table would then have to cancel a huge closed form."""
        law = self._instance.weights
        cost = self._instance.objective.net_cost
        known = np.ones(law.n) if self._weight_first else np.abs(self._lag_correlations)
        negative = (law.mean < _FURTHEST_ROW * known * law.std)[k + (not self._weight_first) :]
        return bool(negative.any() and cost * law.std[k] > 10 * accuracy.depth)

    def _opening(self, accuracy: Accuracy) -> StartValue:
        def profits(rooms: Floats) -> Floats:
            accuracy.spend(_EVALUATION * len(rooms) * len(self._runs[0].subsets))
            return _profits(self._runs[0], rooms, np.zeros(len(rooms)))[:, None]

        def allowed(rooms: Floats, values: Floats) -> Floats:
            return accuracy.allowed(0, rooms, values) / 8

        rooms, values, misses = traced(profits, accuracy.seeds(0), allowed, 0)
        accuracy.incur(0, rooms, (misses / allowed(rooms, values))[:, 0] / 8)
        return StartValue.from_profits(self._instance, rooms, values[:, 0])


def _slack(scores: Floats) -> Floats:
    """Rare scores may have larger errors. Over the normal law this averages under 1.25."""
    return np.exp(np.minimum(scores**2 / 2, 11) - 4).clip(1)


def _flipped(run: _Run, sign: float) -> _Run:
    return _Run(run.subsets * [1, sign, 1, sign], run.lag_correlation * float(sign), run.stage)


def _undominated(subsets: Floats) -> Floats:
    """Without those that another beats in both weight and reward, at every score."""
    ends = np.array([[1, 1], [-_FURTHEST_SCORE, _FURTHEST_SCORE]])
    merits = np.hstack([-subsets[:, :2] @ ends, subsets[:, 2:] @ ends])
    merits, firsts = np.unique(merits, axis=0, return_index=True)
    beaten = (merits[:, None] <= merits).all(axis=2).sum(axis=1) > 1
    return subsets[firsts[~beaten]]


def _simpson_weights(count: int, step: float) -> Floats:
    weights = np.where(np.arange(count) % 2, 4.0, 2.0)
    weights[[0, -1]] = 1
    return weights * step / 3


class _Rule(NamedTuple):
    nodes: Floats  # Evenly spaced scores, in panels of four steps.
    errors: Floats  # Allowed in the integral over a panel at each, as a share of the room's.
    blur: float  # What reading a density from the nodes can miss, for each unit of variation.
    depth: float


class _Scores(NamedTuple):
    """How a stage takes the mean over its score, for each forecast of it."""

    innovation_std: float  # The score's deviation, given the one before.
    step: float
    forecasts: Floats
    row_slack: Floats
    densities: Floats  # (nodes, forecasts)
    rule: _Rule

    @classmethod
    def for_correlation(cls, lag_correlation: float, accuracy: Accuracy) -> "_Scores":
        innovation_std = float(innovation_share(lag_correlation))
        # Cubic interpolation and Simpson's rule both err as the fourth power of this.
        fineness = min((200 * accuracy.score_error / accuracy.depth) ** 0.25, 0.6)
        step = innovation_std * fineness
        half = 2 * math.ceil(_FURTHEST_SCORE / step / 2)
        if 2 * half > _MOST_NODES:
            raise TooFineError
        nodes = step * np.arange(-half, half + 1.0)
        rows = math.ceil(_FURTHEST_ROW * lag_correlation / step) + 2 if lag_correlation else 0
        forecasts = step * np.arange(-rows, rows + 1.0)
        densities = normal_density(((nodes[:, None] - forecasts) / innovation_std).clip(-30, 30))
        densities /= _simpson_weights(len(nodes), step) @ densities
        errors = (
            _slack((np.abs(nodes) - 3 * innovation_std).clip(0) / (lag_correlation or 1))
            * innovation_std
            / 4
        )
        rule = _Rule(nodes, errors, 0.1 * fineness**4, accuracy.depth)
        return cls(
            innovation_std,
            step,
            forecasts,
            _slack(forecasts / (lag_correlation or 1)),
            densities,
            rule,
        )

    def means(
        self,
        run: _Run,
        moves: list[Floats],
        charged: float,
        rooms: Floats,
        errors: Floats,
        accuracy: Accuracy,
    ) -> tuple[Floats, Floats]:
        """A stage's table at these rooms, and the share of each one's error that this takes."""
        table = np.empty((len(rooms), len(moves), len(self.forecasts)))
        shares = np.zeros(len(rooms))
        size = max(_SLICE // (len(self.rule.nodes) * len(run.subsets)), 1)
        for first in range(0, len(rooms), size):
            part = slice(first, first + size)
            for choice, move in enumerate(moves):
                masses, missed, count = _integrals(
                    run, move, charged, rooms[part].copy(), errors[part], self.rule
                )
                table[part, choice] = masses @ self.densities
                shares[part] = np.maximum(shares[part], missed)
                products = masses.size * len(self.forecasts)
                accuracy.spend(_EVALUATION * count * len(run.subsets) + products / 200)
        return table, shares


def _row_errors(table: Floats) -> Floats:
    """What a cubic through four rows can miss, around each."""
    if table.shape[-1] == 1:
        return np.zeros_like(table)
    misses = np.pad(np.abs(np.diff(table, 4)) * 3 / 128, ((0, 0), (0, 0), (4, 4)), mode="edge")
    return np.maximum(misses[..., 4:], misses[..., :-4])


def _choice_profits(stage: _Stage, rooms: Floats, table: Floats, forecasts: Floats) -> Floats:
    """The table with the parts that have a closed form."""
    profits = table.copy()
    profits[:, 0] -= stage.charged * normal_loss(-rooms, stage.capacity_std)[:, None]
    if table.shape[1] == 2:
        weights, rewards = stage.terms.reshape(2, 2) @ [np.ones(len(forecasts)), forecasts]
        profits[:, 1] += rewards - stage.charged * normal_loss(
            weights - rooms[:, None], stage.spread
        )
    return profits


@not_inlined
def _choices(stage: _Stage, room: float, forecast: float) -> tuple[float, float]:
    """The profits to go from rejecting the stage's item, and from accepting it."""
    rooms = stage.rooms
    table = stage.table
    low = 0
    high = len(stage.rooms) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if rooms[middle] <= room else (low, middle)
    along = min(max((room - rooms[low]) / (rooms[high] - rooms[low]), 0.0), 1.0)
    rows = table.shape[2]
    first = 0
    weights = (1.0, 0.0, 0.0, 0.0)
    if rows > 1:
        first, a, b, c, d = cubic(forecast / stage.row_step + rows // 2, rows)
        weights = a, b, c, d
    last, accepted = table.shape[1] - 1, 0.0
    rejected = -stage.charged * loss(-room, stage.capacity_std)
    for i in range(min(rows, 4)):
        near = weights[i] * (1 - along)
        far = weights[i] * along
        rejected += near * table[low, 0, first + i] + far * table[high, 0, first + i]
        accepted += near * table[low, last, first + i] + far * table[high, last, first + i]
    if last == 0:
        return rejected, -np.inf
    weight = stage.terms[_WEIGHT] + stage.terms[_WEIGHT_SLOPE] * forecast
    reward = stage.terms[_REWARD] + stage.terms[_REWARD_SLOPE] * forecast
    return rejected, accepted + reward - stage.charged * loss(weight - room, stage.spread)


@not_inlined
def _profit(run: _Run, room: float, score: float) -> float:
    best, subsets = -np.inf, run.subsets
    for i in range(len(subsets)):
        left = room - subsets[i, _WEIGHT] - subsets[i, _WEIGHT_SLOPE] * score
        reward = subsets[i, _REWARD] + subsets[i, _REWARD_SLOPE] * score
        rejected, accepted = _choices(run.stage, left, run.lag_correlation * score)
        best = max(best, reward + (accepted if run.stage.is_required else max(rejected, accepted)))
    return best


@kernel
def _profits(run: _Run, rooms: Floats, scores: Floats) -> Floats:
    profits = np.empty(len(rooms))
    for i in range(len(rooms)):
        profits[i] = _profit(run, rooms[i], scores[i])
    return profits


@kernel
def _advantages(stage: _Stage, rooms: Floats, forecasts: Floats) -> Floats:
    advantages = np.empty(len(rooms))
    for i in range(len(rooms)):
        rejected, accepted = _choices(stage, rooms[i], forecasts[i])
        advantages[i] = accepted - rejected
    return advantages


@not_inlined
def _integrand(run: _Run, move: Floats, charged: float, room: float, score: float) -> float:
    left = room - move[_WEIGHT] - move[_WEIGHT_SLOPE] * score
    return _profit(run, left, score) + charged * loss(-left, run.stage.capacity_std)


@inner
def _spread(masses: Floats, position: float, mass: float) -> None:
    """Share a mass among four nodes, so that a smooth density reads it as if it were in place."""
    found = cubic(position, len(masses))
    for i, weight in enumerate(found[1:]):
        masses[found[0] + i] += mass * weight


@kernel
def _integrals(
    run: _Run, move: Floats, charged: float, rooms: Floats, errors: Floats, rule: _Rule
) -> tuple[Floats, Floats, int]:
    """Simpson's rule over the score, with each panel halved until its halves agree with it.

    Returns masses on the nodes whose product with a density is the mean under that density, the
    share of each room's allowed error that was taken, and the number of evaluations.
    """
    nodes, count = rule.nodes, 0
    step = nodes[1] - nodes[0]
    masses = np.zeros((len(rooms), len(nodes)))
    shares = np.zeros(len(rooms))
    stack = np.empty((_DEEPEST_SPLIT + 2, 5))
    for i in range(len(rooms)):
        room = rooms[i]
        right = _integrand(run, move, charged, room, nodes[0])
        for panel in range(0, len(nodes) - 1, 4):
            left = right
            middle = _integrand(run, move, charged, room, nodes[panel + 2])
            right = _integrand(run, move, charged, room, nodes[panel + 4])
            stack[0, 0] = panel
            stack[0, 1] = 4.0
            stack[0, 2] = left
            stack[0, 3] = middle
            stack[0, 4], waiting = right, 1
            # The panel's level goes on its own nodes, so that splitting it cannot move a constant.
            for j, weight in enumerate(_SIMPSON):
                masses[i, panel + j] += step / 3 * weight * middle
            while waiting:
                waiting, count = waiting - 1, count + 3
                start = stack[waiting, 0]
                width = stack[waiting, 1]
                a = stack[waiting, 2]
                c, e = stack[waiting, 3], stack[waiting, 4]
                score = nodes[0] + step * (start + width / 2)
                b = _integrand(run, move, charged, room, score - step * width / 4)
                d = _integrand(run, move, charged, room, score + step * width / 4)
                twelfth = step * width / 12
                # The fourth difference is blind to a corner in two places; the third is not.
                miss = twelfth * (
                    abs(a - 4 * b + 6 * c - 4 * d + e) + abs(a - 2 * b + 2 * d - e) / 8
                )
                overflow = max(move[_WEIGHT] + move[_WEIGHT_SLOPE] * score - room, 0.0)
                allowed = errors[i] * (1 + max(charged * overflow - c, 0.0) / rule.depth)
                if miss > allowed * rule.errors[panel + 2] and width > 2.0 ** (3 - _DEEPEST_SPLIT):
                    for half, x, y, z in ((0, a, b, c), (1, c, d, e)):
                        stack[waiting, 0] = start + half * width / 2
                        stack[waiting, 1] = width / 2
                        stack[waiting, 2] = x
                        stack[waiting, 3] = y
                        stack[waiting, 4] = z
                        waiting += 1
                    continue
                variation = abs(b - a) + abs(c - b) + abs(d - c) + abs(e - d)
                # Where a whole panel is smooth, its error is a fifteenth of the disagreement.
                error = miss / (4 if width == 4 else 1) + rule.blur * variation
                shares[i] += error * density(score) / allowed
                for j, height in enumerate((a, b, c, d, e)):
                    mass = twelfth * _SIMPSON[j] * (height - middle)
                    _spread(masses[i], start + j * width / 4, mass)
    return masses, shares, count
