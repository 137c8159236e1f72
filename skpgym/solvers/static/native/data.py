"""The data that the solver's kernels pass around."""

from typing import NamedTuple

from skpgym._types import Floats, Ints

# Entries of `Workspace.work`: a rough count of inner-loop steps, the count of nodes, and the count
# of steps at which the node in hand must settle for the bound that it has.
STEPS, NODES, LAST_STEP = range(3)


class Cut(NamedTuple):
    """The tangent of the expected overflow at standard score t."""

    t: float
    tail: float  # 1 − Φ(t)
    density: float  # φ(t)
    rest: float  # The deviation of 1{Z > t} beyond its first two Hermite terms.
    price: float  # Of each item: see `counting`.


class Limit(NamedTuple):
    """Mean load + score·deviation ≤ capacity. Without a limit the score is −inf."""

    score: float
    multiplier: float  # A small multiplier of the limit, in units of the cost: see `cuts`.
    margin: float  # What was added to the capacity for the rounding of a certain load.
    can_buy: bool


class Knapsack(NamedTuple):
    """Maximise constant + reward'x − cost·E max(load − capacity, 0), to a relative gap."""

    reward: Floats
    mean: Floats
    capacity: float
    constant: float
    cost: float
    gap: float
    rounding: float  # Differences in profit below this are floating-point noise.
    steepest: Cut  # Where capacity is for sale, buying it beats any steeper cut.
    limit: Limit
    counted: Floats  # 1 for the items whose number the search branches on, and 0 for the others.


class Workspace(NamedTuple):
    """Scratch arrays. Their first `Node.size` entries describe a node's free items."""

    item: Ints  # The index in the knapsack, ascending.
    reward: Floats
    mean: Floats
    variance: Floats  # What the item alone adds to the variance of the accepted items' load.
    gain: Floats
    pick: Floats  # The relaxation's latest maximiser, in [0, 1].
    flip_loss: Floats  # What the bound loses at least if the item goes against `pick`.
    blend: Floats  # `pick`, or a mixture of two maximisers that has an allowed number of items.
    light: Floats  # A maximiser whose load is below the one that its cut is tangent at.
    heavy: Floats  # And one whose load is above.
    trial: Floats
    cross: Floats  # Twice the item's covariance with the other free items of a selection.
    shift: Floats
    counted: Floats
    work: Ints


class Region(NamedTuple):
    """The limits that branching has put on a selection, besides fixing items."""

    bound: float
    low: float  # The load's deviation lies in [low, high].
    high: float
    fewest: float  # The number of accepted, counted items lies in [fewest, most].
    most: float
    t: float  # The cut to try first.
    depth: float


class Node(NamedTuple):
    """A region, ready to be bounded. Totals are those of the items fixed as accepted."""

    size: int
    reward: float  # With the knapsack's constant.
    excess: float  # Mean load minus capacity.
    variance: float
    accepted: int
    low: float
    high: float
    fewest: int  # Of the free items.
    most: int
    cost: float
    precision: float  # How far a bound may exceed the exact maximum without doing harm.
    steepest: Cut
    limit: Limit
    countable: int  # The free items that are counted.


class Point(NamedTuple):
    """The totals of a maximiser, the fixed items included."""

    reward: float
    excess: float
    variance: float
    spread: float  # The linear stand-in for the load's deviation.
    skew: float  # These two are zero for normal weights: see `skewed`.
    rest: float
    slack: float  # How much better the exact maximiser could be.
