"""Best-first branch and bound.

A region is split in one of three ways: on the load's deviation, which tightens the chord; on the
number of items; or on one item. Before that, every item is fixed whose flip would take the bound
below the cutoff.
"""

import math

import numpy as np

from skpgym._compile import inner, not_inlined
from skpgym.solvers.static.common.constraints import FREE, IN, OUT, Statuses
from skpgym.solvers.static.native.bound import Relaxation, mixture, relax
from skpgym.solvers.static.native.data import NODES, STEPS, Knapsack, Node, Region, Workspace
from skpgym.solvers.static.native.heuristics import offer_roundings
from skpgym.solvers.static.native.incumbent import (
    BOUND,
    VALUE,
    Incumbent,
    cutoff,
    discard,
    offer_trial,
)
from skpgym.solvers.static.native.queue import Queue, pop, push
from skpgym.solvers.static.native.structure import (
    Structure,
    can_split,
    comparable,
    flip_losses,
    localise,
    prepare,
)

MOST_CHILDREN = 3  # The room that one branching may need in the queue.
NO_VALUE = -1e200  # Finite, so that the cutoff is a number.

# Split on the deviation when the chord's error is this share of what the bound must still lose.
_CHORD_SHARE = 0.25
# The half-width of the middle part of a split interval, as a share of the interval.
_MIDDLE_SHARE = 0.07
_FEWEST_TO_COUNT = 6  # Fewer free items are quicker to branch on one by one.
# The first move of the cut. A child's best cut is close to its parent's.
_ROOT_STRIDE, _CHILD_STRIDE = 0.15, 0.02


@inner
def start(
    knapsack: Knapsack, constraints: Statuses, queue: Queue, status: Statuses, best: Incumbent
) -> None:
    """Begin with the empty selection, and one region that holds all that the constraints allow."""
    bound = knapsack.constant
    deficit = knapsack.steepest.tail * max(-knapsack.capacity, 0.0)
    best.results[VALUE] = knapsack.constant - knapsack.cost * deficit
    limit, first_t = knapsack.limit, 1.0
    if limit.score > -np.inf:
        first_t = limit.score - 2
        if deficit and not limit.can_buy:
            best.results[VALUE] = NO_VALUE
    for i in range(len(status)):
        status[i] = constraints[i]
        best.selection[i] = False
        bound += max(knapsack.reward[i], 0.0)
        if constraints[i] == IN:  # The empty selection is ruled out, and the root will replace it.
            best.results[VALUE] = NO_VALUE
    best.results[BOUND] = -np.inf
    push(queue, Region(bound, 0.0, np.inf, 0.0, float(len(status)), first_t, 0.0), status, bound)


@not_inlined
def expand(
    structure: Structure,
    knapsack: Knapsack,
    workspace: Workspace,
    queue: Queue,
    status: Statuses,
    best: Incumbent,
) -> None:
    """Take the top region off the queue, and discard it or put its parts back."""
    region = pop(queue, status)
    if region.bound <= cutoff(knapsack, best):
        return discard(knapsack, best, region.bound)
    node = _node(structure, knapsack, workspace, region, status, best)
    if node.low > node.high or node.fewest > node.most:
        return None
    if node.size == 0:
        return offer_trial(structure, workspace, node, status, best)
    localise(structure, status, node)
    stride = _CHILD_STRIDE if region.depth else _ROOT_STRIDE
    relaxed = relax(structure, workspace, node, region.t, stride, cutoff(knapsack, best))
    if relaxed.bound > cutoff(knapsack, best):
        workspace.work[NODES] += 1
        thorough = workspace.work[NODES] % 8 == 3
        offer_roundings(structure, workspace, node, status, best, relaxed, thorough)
    bound = min(region.bound, relaxed.bound)
    if bound <= cutoff(knapsack, best) or len(queue.heap) - queue.length[0] < MOST_CHILDREN:
        return discard(knapsack, best, bound)
    flip_losses(structure, workspace, node, relaxed.cut, relaxed.slack)
    _fix_items(knapsack, workspace, node, status, best, relaxed.cut_bound)
    fewest = float(node.accepted + node.fewest)
    most = float(node.accepted + node.most)
    child = Region(bound, node.low, node.high, fewest, most, relaxed.cut.t, region.depth + 1)
    # Depth breaks ties. A crowded queue is searched depth first, which stops its growth.
    crowded = 4 * queue.length[0] > 3 * len(queue.heap)
    leeway = cutoff(knapsack, best) - best.results[VALUE]
    priority = 1e200 * child.depth if crowded else bound + 0.01 * leeway * child.depth
    surplus = bound - cutoff(knapsack, best)
    return _branch(structure, workspace, node, relaxed, queue, status, child, priority, surplus)


@inner
def _node(
    structure: Structure,
    knapsack: Knapsack,
    workspace: Workspace,
    region: Region,
    status: Statuses,
    best: Incumbent,
) -> Node:
    size = count = countable = 0
    reward = load = 0.0
    for i in range(len(status)):
        workspace.item[size] = i
        size += status[i] == FREE
        count += (status[i] == IN) & (knapsack.counted[i] > 0)
        reward += knapsack.reward[i] * (status[i] == IN)
        load += knapsack.mean[i] * (status[i] == IN)
    for k in range(size):
        item = workspace.item[k]
        workspace.reward[k], workspace.mean[k] = knapsack.reward[item], knapsack.mean[item]
        workspace.counted[k] = knapsack.counted[item]
        countable += knapsack.counted[item] > 0
    workspace.work[STEPS] += 200 + 3 * len(status)
    variance, least, most = prepare(structure, status, workspace, size)
    # The margin keeps rounding from emptying both sides of a split.
    margin = 1e-13 * max(most, 0.0)
    low = max(region.low, math.sqrt(max(least - margin, 0.0)))
    high = min(region.high, math.sqrt(max(most + margin, 0.0)))
    surplus = region.bound - best.results[VALUE]
    leeway = cutoff(knapsack, best) - best.results[VALUE]
    if best.results[VALUE] == NO_VALUE:
        surplus = region.bound - knapsack.constant
        leeway = 0.0
    return Node(
        size,
        knapsack.constant + reward,
        load - knapsack.capacity,
        variance,
        count,
        low,
        high,
        max(int(region.fewest) - count, 0),
        min(int(region.most) - count, countable),
        knapsack.cost,
        max(0.2 * leeway, 1e-2 * surplus),
        knapsack.steepest,
        knapsack.limit,
        countable,
    )


@inner
def _fix_items(
    knapsack: Knapsack,
    workspace: Workspace,
    node: Node,
    status: Statuses,
    best: Incumbent,
    bound: float,
) -> None:
    needed = bound - cutoff(knapsack, best)
    least = np.inf
    for k in range(node.size):
        if workspace.flip_loss[k] >= needed:
            status[workspace.item[k]] = IN if workspace.pick[k] > 0.5 else OUT
            least = min(least, workspace.flip_loss[k])
    discard(knapsack, best, min(bound - least, cutoff(knapsack, best)))


@not_inlined
def _branch(
    structure: Structure,
    workspace: Workspace,
    node: Node,
    relaxed: Relaxation,
    queue: Queue,
    status: Statuses,
    child: Region,
    priority: float,
    surplus: float,
) -> None:
    bound, low, high, fewest, most, t, depth = child
    if relaxed.interval_error > _CHORD_SHARE * surplus and can_split(structure, node):
        # The relaxed optimum stays well inside one part, so that the others are soon discarded.
        std = min(max(relaxed.std, low), high)
        below = std - _MIDDLE_SHARE * (high - low)
        above = std + _MIDDLE_SHARE * (high - low)
        below, above = max(below, low), min(above, high)
        for a, b in ((low, below), (above, high), (below, above)):
            if a < b:
                push(queue, Region(bound, a, b, fewest, most, t, depth), status, priority)
        return
    is_limited = node.countable == node.size and (node.fewest > 0 or node.most < node.size)
    k, free, count = _branching_item(workspace, node, status, relaxed.heavy_share, is_limited)
    whole = np.floor(count)
    if free >= _FEWEST_TO_COUNT and fewest <= whole < most and 1e-6 < count - whole < 1 - 1e-6:
        for a, b in ((fewest, whole), (whole + 1, most)):
            push(queue, Region(bound, low, high, a, b, t, depth), status, priority)
    elif free == 0:
        push(queue, child, status, priority)
    else:
        for decision in (OUT, IN):
            slot = push(queue, child, status, priority)
            _decide(structure, workspace, node, queue.statuses[slot], k, decision)


@inner
def _branching_item(
    workspace: Workspace, node: Node, status: Statuses, heavy_share: float, counted: bool
) -> tuple[int, int, float]:
    """The item to branch on, the number still free, and the relaxed optimum's number of items."""
    choice = 0
    best = -np.inf
    free = 0
    count = float(node.accepted)
    for k in range(node.size):
        amount = mixture(workspace, k, heavy_share)
        count += amount * workspace.counted[k]
        if status[workspace.item[k]] == FREE:
            free += 1
            # Under a limit on the count, the relaxation swaps a light item for a heavy one.
            # Heavy ones have many stand-ins, so only fixing the light one moves the bound.
            size = workspace.mean[k] ** 2 + abs(workspace.variance[k]) + 1e-200
            fractionality = amount * (1 - amount) * (1 / size if counted else size)
            score = fractionality if fractionality > 0 else -workspace.flip_loss[k]
            if score > best:
                choice, best = k, score
    return choice, free, count


@not_inlined
def _decide(
    structure: Structure, workspace: Workspace, node: Node, status: Statuses, k: int, decision: int
) -> None:
    """Accept an item with all that dominate it, or reject it with all that it dominates.

    Swapping an item for one that dominates it never loses, so some optimum obeys this rule.
    Equal items are ranked by their index.
    """
    sign = 1.0 if decision == IN else -1.0
    status[workspace.item[k]] = decision
    for j in range(node.size):
        richer = sign * (workspace.reward[j] - workspace.reward[k])
        lighter = sign * (workspace.mean[k] - workspace.mean[j])
        steadier = sign * (workspace.variance[k] - workspace.variance[j])
        if (
            min(richer, lighter, steadier) >= 0
            and (max(richer, lighter, steadier) > 0 or sign * (k - j) > 0)
            and status[workspace.item[j]] == FREE
            and comparable(structure, workspace.item[j], workspace.item[k])
        ):
            status[workspace.item[j]] = decision
