"""The batched simulator, of which every environment and the harness are faces."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import dynamics, layout
from skpgym.envs.features import FEATURE_NAMES
from skpgym.envs.state import State
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.generators import generate
from skpgym.model.instance import Instance
from skpgym.model.reveals import checked_reveal
from skpgym.model.streams import Keys, episode_keys, normal_scores

InstanceSource = Instance | Callable[[np.random.Generator], Instance] | None

REWARDS = ("dense", "terminal")
MAX_CELLS = 2**26  # Rows times items.
_NO_WEIGHTS = np.empty(0)


class Simulator:
    """Runs `rows` episodes side by side, each at its own item.

    An episode's weights, and its instance if that is random, depend only on its row's seed and
    on its number. They are drawn at its start and revealed one by one.

    Attributes:
        instances: one instance for all rows, or one for each row.
        features: shape (rows, features); the default observation. Without `observed` it
            is not kept right, which saves asking the law for forecasts.
        done: shape (rows,); True where the episode is over or has not begun.
    """

    def __init__(
        self,
        source: InstanceSource,
        rows: int,
        *,
        reward: str = "dense",
        reveal: str = "all",
        observed: bool = True,
    ) -> None:
        self._dense = _checks.choice("reward", reward, REWARDS) == "dense"
        self.reveal = checked_reveal(reveal)
        if source is None:
            source = generate("U", 25, cv=0.2, rho=0.75, seed=0)
        self._sampler = None if isinstance(source, Instance) else source
        first = source if isinstance(source, Instance) else self._sample(0)
        self._check_size(rows, first.n)
        self.instances = [first] * (1 if self._sampler is None else rows)
        self._tables = np.repeat(layout.instance_table(first)[None], len(self.instances), axis=0)
        self._observed = observed
        self._needs_law = first.weights.lag_correlations is None or reveal != "all"
        self._weights = np.zeros((first.n + 1, rows))
        # What each row buys at the start of an episode, and what it has in the current one.
        self._orders = np.zeros(rows)
        self._purchases = np.zeros(rows)
        self._seen = np.full((first.n, rows), np.nan)
        self._accepted = np.zeros((first.n, rows), np.bool_)
        self._episode_states = np.zeros((rows, layout.STATE_COLUMNS))
        self._all_rows = np.arange(rows)
        self._seeds = np.zeros(rows, np.uint64)
        self._episodes = np.zeros(rows, np.uint64)
        self.features = np.zeros((rows, len(FEATURE_NAMES)), np.float32)
        self.done = np.ones(rows, np.bool_)

    @property
    def fixed(self) -> bool:
        """Whether every episode has the same instance."""
        return self._sampler is None

    @property
    def rewards(self) -> Floats:
        """Of the latest step."""
        return self._episode_states[:, layout.REWARD]

    @property
    def revealed(self) -> Floats:
        """The weight of the item that the latest step decided; NaN if it stays hidden."""
        return self._episode_states[:, layout.LAST_WEIGHT]

    @property
    def returns(self) -> Floats:
        """The sum of the episode's rewards so far."""
        return self._episode_states[:, layout.PAID]

    @property
    def per_value(self) -> Floats:
        """One over the average item value, for each instance."""
        return self._tables[:, 0, layout.PER_VALUE]

    @property
    def future(self) -> Floats:
        """Shape (rows, n): all weights, unrevealed ones too. For bounds, never for policies."""
        return self._weights[:-1].T

    @property
    def capacities(self) -> Floats:
        """Each row's realised capacity, without what was bought. It too is in the future."""
        return self._tables[:, 0, layout.CAPACITY] - self._weights[-1]

    def buy(self, purchase: ArrayLike, mask: Bools | None = None) -> None:
        """Set the capacity that the marked rows, or all, buy from their next episode on."""
        amounts = _checks.numbers("purchase", purchase, ndim=min(np.ndim(purchase), 1))
        if amounts.size not in (1, len(self.done)):
            raise InputError(f"got {amounts.size} purchases for {len(self.done)} copies")
        for amount in (amounts.min(), amounts.max()):
            self.instances[0].objective.checked_purchase(amount)
        np.copyto(self._orders, amounts, where=True if mask is None else mask)

    def restart(self) -> None:
        """Put a new purchase into effect. No row may have taken a step."""
        self._purchases[:] = self._orders
        self._begin(self._all_rows)

    def settings(self, row: int) -> dict[str, Any]:
        """The reveal, and this row's purchase if capacity is for sale."""
        for_sale = self.instance(row).capacity_price is not None
        return {"reveal": self.reveal, "purchase": float(self._orders[row]) if for_sale else None}

    def seed(self, row: int, seed: int, episode: int = 0) -> None:
        """Make this row's next episode the one of that number under `seed`."""
        self._seeds[row] = seed % 2**64
        self._episodes[row] = episode

    def replay(self, seed: int, first_episode: int) -> None:
        """Begin consecutive episodes of one seed, one in each row."""
        self._seeds[:] = seed % 2**64
        self._episodes[:] = first_episode + self._all_rows
        self.reset()

    def reset(self, mask: Bools | None = None) -> None:
        """Begin the next episode in the marked rows, or in all."""
        every = mask is None or mask.all()
        rows = self._all_rows if every else self._all_rows[mask]
        index = slice(None) if every else rows
        keys = self._next_keys(index)
        self._purchases[index] = self._orders[index]
        if self._sampler is None:
            self._draw(self.instances[0], keys, index)
        else:
            for place, row in enumerate(rows):
                instance = self._install(row, self._sample(int(keys[place])))
                self._draw(instance, keys[place : place + 1], slice(row, row + 1))
        self._seen[:, index] = np.nan
        self._accepted[:, index] = False
        self.done[index] = False
        self._begin(rows)

    def reset_to(self, starts: Sequence[tuple[State, Ints]]) -> None:
        """Begin the next episode of these rows at these states, with futures that follow them."""
        for state, rows in starts:
            k, n = state.item, state.instance.n
            self._purchases[rows] = state.purchase
            for row in () if self.fixed else rows:
                self._install(row, state.instance)
            known = state.seen[: k + (not np.isnan(state.seen[k]))]
            # A weight that was not seen was rejected, so any number will do for it.
            self._weights[: len(known), rows] = np.nan_to_num(known)[:, None]
            self._draw(state.instance, self._next_keys(rows), rows, known)
            dynamics.begin(self._tables, self._episode_states, self.features, self._purchases, rows)
            resting = ~np.isin(self._all_rows, rows)
            for action in state.accepted[:k]:
                self._advance(np.full(len(resting), action), resting)
            self._seen[:n, rows] = state.seen[:, None]
            self._accepted[:n, rows] = state.accepted[:, None]
            self.done[rows] = False
        if self._needs_law:
            self._ask_laws()

    def redraw(self, seeds: Sequence[int]) -> None:
        """Draw all that is not yet revealed again. Later episodes follow from these seeds too."""
        for row, seed in enumerate(seeds):
            self.seed(row, seed)
            if not self.done[row]:
                k = int(self._episode_states[row, layout.ITEM])
                rows = slice(row, row + 1)
                known = self._seen[: k + (self.reveal == "before"), row]
                self._draw(self.instance(row), self._next_keys(rows), rows, known)

    def step(self, actions: Bools) -> None:
        """Accept or reject the next item in every row that is not done."""
        self._advance(actions, self.done)
        if self.reveal == "accepted":
            latest = (
                np.maximum(self._episode_states[:, layout.ITEM].astype(np.int64) - 1, 0),
                self._all_rows,
            )
            self._seen[latest] = self.revealed[:] = np.where(
                self._accepted[latest], self.revealed, np.nan
            )
        if self._needs_law:
            self._ask_laws()

    def instance(self, row: int) -> Instance:
        return self.instances[0 if self.fixed else row]

    def state(self, row: int) -> State:
        """A copy of one row's state."""
        instance = self.instance(row)
        item = int(self._episode_states[row, layout.ITEM])
        load = float(self._episode_states[row, layout.LOAD])
        accepted = self._accepted[: instance.n, row]
        seen = self._seen[: instance.n, row]
        return State(
            instance,
            item,
            load,
            accepted.copy(),
            seen.copy(),
            self.reveal,
            float(self._purchases[row]),
        )

    def batch_state(self, *, copy: bool = True) -> State:
        """The state of all rows. Without `copy` it is read-only, and later steps change it."""
        if not self.fixed:
            raise InputError("each copy has its own instance, so use `states` in place of `state`")
        accepted, seen = self._accepted.T, self._seen.T
        if copy:
            accepted, seen = accepted.copy(), seen.copy()
        else:
            accepted.flags.writeable = seen.flags.writeable = False
        items = self._episode_states[:, layout.ITEM].astype(np.int64)
        loads = self._episode_states[:, layout.LOAD].copy()
        return State(
            self.instances[0], items, loads, accepted, seen, self.reveal, self._purchases.copy()
        )

    def _next_keys(self, index: slice | Ints) -> Keys:
        keys = episode_keys(self._seeds[index], self._episodes[index])
        self._episodes[index] += 1
        return keys

    def _advance(self, actions: Bools, resting: Bools) -> None:
        dynamics.advance(
            self._tables,
            self._episode_states,
            self.features,
            self._weights,
            self._seen,
            self._accepted,
            actions,
            resting,
            self._dense,
        )

    def _draw(
        self, instance: Instance, keys: Keys, index: slice | Ints, known: Floats = _NO_WEIGHTS
    ) -> None:
        """The capacity, and the weights after those known."""
        law = instance.weights
        n = instance.n
        k = len(known)
        spread = instance.capacity_std
        scores = normal_scores(keys, n + bool(spread))
        self._weights[-1, index] = spread * scores[:, -1]
        if k == 0 or law.independent:
            future = law.from_scores(np.ascontiguousarray(scores[:, :n]))[:, k:]
            self._weights[k:n, index] = future.T
        elif k < n:
            if not law.has_exact_conditioning:
                raise NotApplicableError(
                    f"{type(law).__name__} cannot draw a future that follows what was seen: "
                    "define its method condition"
                )
            future = law.condition(known).from_scores(np.ascontiguousarray(scores[:, k:n]))
            self._weights[k:n, index] = future.T

    def _begin(self, rows: Ints) -> None:
        dynamics.begin(self._tables, self._episode_states, self.features, self._purchases, rows)
        if self._needs_law:
            self._ask_laws()

    def _sample(self, key: int) -> Instance:
        instance = self._sampler(np.random.default_rng(key)) if callable(self._sampler) else None
        if not isinstance(instance, Instance):
            raise InputError(
                "instance must be a skpgym.Instance, or a function that takes a numpy generator "
                f"and returns one, not {self._sampler!r:.60}"
            )
        return instance

    def _install(self, row: int, instance: Instance) -> Instance:
        instance.objective.checked_purchase(self._purchases[row])
        extra = instance.n - len(self._seen)
        if extra > 0:
            self._check_size(len(self.done), instance.n)
            self._tables = np.pad(self._tables, ((0, 0), (0, extra), (0, 0)))
            self._weights = np.insert(self._weights, [len(self._seen)] * extra, 0, axis=0)
            self._accepted, self._seen = (
                np.pad(array, ((0, extra), (0, 0)), constant_values=blank)
                for array, blank in ((self._accepted, 0), (self._seen, np.nan))
            )
            self._weights, self._accepted, self._seen = map(
                np.ascontiguousarray, (self._weights, self._accepted, self._seen)
            )
        self.instances[row] = instance
        self._tables[row, : instance.n + 2] = layout.instance_table(instance)
        self._needs_law |= instance.weights.lag_correlations is None
        return instance

    def _check_size(self, rows: int, n: int) -> None:
        limit = MAX_CELLS if self._sampler is None else MAX_CELLS // layout.COLUMNS
        _checks.integer("the number of copies times (items + 16)", rows * (n + 16), high=limit)

    def _ask_laws(self) -> None:
        """Take the forecasts from the law itself where the compiled step cannot follow it."""
        items = self._episode_states[:, layout.ITEM].astype(np.int64)
        groups: list[tuple[Instance, Ints]]
        if self.fixed:
            groups = [(self.instances[0], np.flatnonzero(items == k)) for k in set(items.tolist())]
        else:
            groups = list(zip(self.instances, self._all_rows[:, None], strict=True))
        for instance, rows in groups:
            law, k = instance.weights, items[rows[0]]
            if k < law.n:
                if self.reveal == "before":
                    self._seen[k, rows] = self._weights[k, rows]
                if self._observed:
                    known = self._seen[: k + (self.reveal == "before"), rows].T
                    layout.fill_forecasts(self._episode_states, rows, law, k, known)
        dynamics.observe(self._tables, self._episode_states, self.features)
