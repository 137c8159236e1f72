"""The step rule of one knapsack, of which its environments and the harness are faces."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from skpgym import _checks
from skpgym._types import Bools, Floats, Ints
from skpgym.envs import dynamics, layout
from skpgym.envs.faces.step_rule import StepRule
from skpgym.envs.feature_names import FEATURE_NAMES
from skpgym.envs.features import observe_features
from skpgym.envs.forecasters import asking
from skpgym.envs.instance_tables import InstanceTables
from skpgym.envs.sources import InstanceSource
from skpgym.envs.state import State, as_batch
from skpgym.errors import InputError, NotApplicableError
from skpgym.model.instance import Instance
from skpgym.model.reveals import checked_reveal
from skpgym.model.streams import Keys, normal_scores

REWARDS = ("dense", "terminal")
_NO_WEIGHTS = np.empty(0)


class Simulator(StepRule):
    """Runs `rows` episodes side by side, each at its own item.

    An episode's weights, and its instance if that is random, depend only on its row's seed and
    on its number. They are drawn at its start and revealed one by one.

    Args:
        observation, max_items: as for the environment. Only what that observation needs is kept
            up to date. With None, nothing is.

    Attributes:
        instances: the rows' instances.
        features: shape (rows, features); the default observation.
        episode_states: a row for each episode, with the columns that `layout` names.
        seen: shape (items, rows); the weights revealed so far, and NaN for the others.
    """

    action_count = 2

    def __init__(
        self,
        source: InstanceSource,
        rows: int,
        *,
        reward: str = "dense",
        reveal: str = "all",
        observation: str | None = "features",
        max_items: int | None = None,
    ) -> None:
        self.reveal, self.observation = checked_reveal(reveal), observation
        self.rules = dynamics.rules_of(reveal, observation)
        self.rules += dynamics.DENSE_REWARDS * (
            _checks.choice("reward", reward, REWARDS) == "dense"
        )
        self.instances = InstanceTables(source, rows, reveal, observation, max_items)
        super().__init__(rows)  # Only now, because the tables refuse too many rows.
        n = self.instances.width
        self._weights = np.zeros((n + 1, rows))
        # What each row buys at the start of an episode, and what it has in the current one.
        self._orders = np.zeros(rows)
        self._purchases = np.zeros(rows)
        self.seen = np.full((n, rows), np.nan)
        self._accepted = np.zeros((n, rows), np.bool_)
        self.episode_states = np.zeros((rows, layout.STATE_COLUMNS))
        self._outcomes = np.zeros((2, rows))
        self.features = np.zeros((rows, len(FEATURE_NAMES)), np.float32)

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "stock" in state:  # Of release 0.2.0, whose tables had no column for required items.
            instances = state["instances"] = state.pop("stock")
            instances.tables = np.pad(instances.tables, ((0, 0), (0, 0), (0, 1)))
            if instances.fixed:
                instances.tables[0, 1:-1, layout.REQUIRED] = instances.instance(0).required
        vars(self).update(state)

    @property
    def fixed(self) -> bool:
        """Whether every episode has the same instance."""
        return self.instances.fixed

    @property
    def items(self) -> Ints:
        """The item on offer in each row."""
        return self.episode_states[:, layout.ITEM].astype(np.int64)

    @property
    def rewards(self) -> Floats:
        return self._outcomes[layout.REWARD]

    @property
    def revealed(self) -> Floats:
        """The weight of the item that the latest step decided; NaN if it stays hidden."""
        return self._outcomes[layout.LAST_WEIGHT]

    @property
    def returns(self) -> Floats:
        return self.episode_states[:, layout.PAID]

    @property
    def decisions(self) -> Bools:
        return self._accepted.T

    @property
    def purchases(self) -> Floats:
        return self._purchases

    @property
    def per_value(self) -> Floats:
        """One over the average item value, for each instance."""
        return self.instances.tables[:, 0, layout.PER_VALUE]

    @property
    def sizes(self) -> Floats:
        """The number of items, for each instance."""
        return self.instances.tables[:, 0, layout.N]

    @property
    def has_random_capacity(self) -> Bools:
        """For each instance."""
        return self.instances.tables[:, 0, layout.CAPACITY_STD] > 0

    @property
    def future(self) -> Floats:
        """Shape (rows, n): all weights, unrevealed ones too. For bounds, never for policies."""
        return self._weights[:-1].T

    @property
    def capacities(self) -> Floats:
        """Each row's realised capacity, without what was bought. It too is in the future."""
        return self.instances.tables[:, 0, layout.CAPACITY] - self._weights[-1]

    def buy(self, purchase: ArrayLike, mask: Bools | None = None) -> None:
        amounts = _checks.numbers("purchase", purchase, ndim=min(np.ndim(purchase), 1))
        if amounts.size not in (1, len(self.done)):
            raise InputError(f"got {amounts.size} purchases for {len(self.done)} copies")
        for amount in (amounts.min(), amounts.max()) if amounts.any() else ():
            self.instance(0).objective.checked_purchase(amount)
        np.copyto(self._orders, amounts, where=True if mask is None else mask)

    def buy_for(self, selections: Bools, mask: Bools | bool) -> None:
        """Give each marked row that has bought nothing the best purchase for its selection."""
        for_sale = self.instances.tables[:, 0, layout.NET_PRICE] > 0
        rows = np.flatnonzero(for_sale & mask & ~self.done & (self._purchases == 0))
        for row in rows.tolist():
            objective = self.instance(row).objective
            self._purchases[row] = objective.best_purchase(selections[row] | objective.required)
        self._begin(rows)

    def checked_actions(self, name: str, data: object, shape: tuple[int, ...]) -> Bools:
        return _checks.flags(name, data, shape)

    def settings(self, row: int) -> dict[str, Any]:
        for_sale = self.instances.tables[0 if self.fixed else row, 0, layout.NET_PRICE] > 0
        columns = self.instances.columns
        settings: dict[str, Any] = {"reveal": self.reveal, "observation": self.observation}
        settings |= {} if columns is None else {"max_items": columns.shape[2]}
        return {**settings, "purchase": float(self._orders[row]) if for_sale else None}

    def reset(self, mask: Bools | None = None) -> None:
        every = mask is None or mask.all()
        rows = self._all_rows if every else self._all_rows[mask]
        index = slice(None) if every else rows
        keys = self._next_keys(index)
        self._purchases[index] = self._orders[index]
        if self.fixed:
            self._draw(self.instance(0), keys, index)
        elif self.instances.draws_in_batches:
            self._weights[-1, index] = 0
            weights = self.instances.draw_batch(keys, rows, index)
            self._weights[: weights.shape[1], index] = weights.T
        else:
            for place, row in enumerate(rows.tolist()):
                instance = self._install(row, self.instances.sample(int(keys[place])))
                self._draw(instance, keys[place : place + 1], slice(row, row + 1))
        self.seen[:, index] = np.nan
        self._accepted[:, index] = False
        self.done[index] = False
        self._begin(rows)

    def reset_to(self, starts: Sequence[tuple[State, Ints]]) -> None:
        """Begin the next episode of these rows at these states, with futures that follow them."""
        for state, rows in starts:
            k = state.item
            self._purchases[rows] = state.purchase
            for row in () if self.fixed else rows.tolist():
                self._install(row, state.instance)
            known = state.seen[: k + (not np.isnan(state.seen[k]))]
            # A weight that was not seen was rejected, so any number will do for it.
            self._weights[: len(known), rows] = np.nan_to_num(known)[:, None]
            self._draw(state.instance, self._next_keys(rows), rows, known)
            self._replay_history(state, rows)
        self._ask_laws()

    def redraw(self, seeds: Sequence[int]) -> None:
        for row, seed in enumerate(seeds):
            self.seed(row, seed)
            if not self.done[row]:
                k = int(self.episode_states[row, layout.ITEM])
                rows = slice(row, row + 1)
                known = self.seen[: k + (self.reveal == "before"), row]
                self._draw(self.instance(row), self._next_keys(rows), rows, known)

    def step(self, actions: Bools) -> None:
        """Accept or reject the next item in every row that is not done."""
        self._advance(actions, self.done, self.rules)
        self._ask_laws()

    def select(self, selections: Bools) -> None:
        """Decide all items at once in every row that is not done. Its shape is (rows, items)."""
        *earlier, last = np.ascontiguousarray(selections.T)
        for actions in earlier:
            self._advance(actions, self.done, self.rules & ~dynamics.WITH_FEATURES)
        self.step(last)

    def instance(self, row: int) -> Instance:
        return self.instances.instance(row)

    def state(self, row: int) -> State:
        instance = self.instance(row)
        item = int(self.episode_states[row, layout.ITEM])
        load = float(self.episode_states[row, layout.LOAD])
        accepted = self._accepted[: instance.n, row]
        seen = self.seen[: instance.n, row]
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
        if not self.fixed:
            raise InputError("each copy has its own instance, so use `states` in place of `state`")
        accepted, seen = self._accepted.T, self.seen.T
        if copy:
            accepted, seen = accepted.copy(), seen.copy()
        else:
            accepted.flags.writeable = seen.flags.writeable = False
        items = self.items
        loads = self.episode_states[:, layout.LOAD].copy()
        return State(
            self.instance(0), items, loads, accepted, seen, self.reveal, self._purchases.copy()
        )

    def history(self, row: int) -> Iterator[State]:
        end = self.state(row)
        loads = np.cumsum(np.append(0, np.where(end.accepted, end.seen, 0)))
        items = np.arange(end.instance.n)
        for k in range(end.item):
            seen = np.where(items < k + (end.reveal == "before"), end.seen, np.nan)
            accepted = end.accepted & (items < k)
            yield as_batch(
                State(end.instance, k, loads[k], accepted, seen, end.reveal, end.purchase)
            )

    def _advance(self, actions: Bools, resting: Bools, rules: int) -> None:
        dynamics.advance(
            self.instances.forecaster,
            self.instances.tables,
            self.episode_states,
            self.features,
            self._weights,
            self.seen,
            self._accepted,
            self._outcomes,
            actions,
            resting,
            rules,
        )

    def _replay_history(self, state: State, rows: Ints) -> None:
        self.seen[:, rows] = np.nan
        self._accepted[:, rows] = False
        self._start(rows)
        resting = ~np.isin(self._all_rows, rows)
        for action, weight in zip(state.accepted[: state.item], state.seen, strict=False):
            # A state may have seen a rejected weight that this reveal would have hidden.
            rules = self.rules if np.isnan(weight) else self.rules & ~dynamics.HIDES_REJECTED
            self._advance(np.full(len(resting), action), resting, rules)
        self.done[rows] = False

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
        innovations = np.ascontiguousarray(scores[:, :n])
        if k == 0 or law.independent:
            future = law.draw(innovations) if self.fixed else law.from_scores(innovations)
            self._weights[k:n, index] = future[:, k:].T
        elif k < n:
            if not law.has_exact_conditioning:
                raise NotApplicableError(
                    f"{type(law).__name__} cannot draw a future that follows what was seen: "
                    "define its method condition"
                )
            future = law.condition(known).from_scores(np.ascontiguousarray(scores[:, k:n]))
            self._weights[k:n, index] = future.T
        self.instances.note_weights(law, index, self._weights, None if k else innovations)

    def _begin(self, rows: Ints) -> None:
        self._start(rows)
        self._ask_laws()

    def _start(self, rows: Ints) -> None:
        dynamics.begin(
            self.instances.forecaster,
            self.instances.tables,
            self.episode_states,
            self.features,
            self._weights,
            self.seen,
            self._purchases,
            rows,
            self.rules,
        )

    def _install(self, row: int, instance: Instance) -> Instance:
        instance.objective.checked_purchase(self._purchases[row])
        self.instances.install(row, instance)
        if extra := self.instances.width - len(self.seen):
            weights = np.insert(self._weights, [len(self.seen)] * extra, 0, axis=0)
            accepted = np.pad(self._accepted, ((0, extra), (0, 0)))
            seen = np.pad(self.seen, ((0, extra), (0, 0)), constant_values=np.nan)
            self._weights, self._accepted, self.seen = map(
                np.ascontiguousarray, (weights, accepted, seen)
            )
        return instance

    def _ask_laws(self) -> None:
        """Take the forecasts from the law itself where the compiled step cannot follow it."""
        if not self.instances.has_asked:
            return
        items = self.items
        groups = np.flatnonzero(self.instances.asked)[:, None]
        for rows in (np.flatnonzero(items == k) for k in set(items)) if self.fixed else groups:
            law, k = self.instance(rows[0]).weights, int(items[rows[0]])
            if k < law.n:
                known = self.seen[: k + (self.reveal == "before"), rows].T
                asking.fill_forecasts(self.episode_states, rows, law, k, known)
                if self.instances.columns is not None:
                    asking.fill_beliefs(self.episode_states, rows, law, known)
        self.features = observe_features(self.instances.tables, self.episode_states)
