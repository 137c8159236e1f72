"""The instances of a simulator's rows, in the forms that its compiled code reads."""

import numpy as np

from skpgym import _checks
from skpgym._types import Floats, Ints
from skpgym.envs import forecasters, items, layout, sources
from skpgym.envs.faces.columns import WITH_ITEMS
from skpgym.envs.forecasters import chain
from skpgym.errors import InputError
from skpgym.model.chains import score_chain
from skpgym.model.chains.compiled_markov_chain import correlated_scores
from skpgym.model.chains.compiled_score_chain import chain_scores
from skpgym.model.instance import Instance, checked_instance
from skpgym.model.laws import WeightLaw
from skpgym.model.random_instances import InstanceDistribution
from skpgym.model.streams import Keys, normal_scores
from skpgym.model.wider.problems import Wider

MAX_CELLS = 2**26  # Rows times items.
_MAX_CELLS_WITH_OWN_INSTANCES = MAX_CELLS // 14


class InstanceTables:
    """A fixed instance has one slot for all rows. Otherwise each row has its own.

    Attributes:
        tables: for each slot, the table that `layout` describes.
        columns: for each slot, those of the observation "items", if that is wanted.
        forecaster: what keeps the forecasts up to date.
        asked: for each slot, whether the forecaster cannot follow its law.
    """

    def __init__(
        self,
        source: sources.InstanceSource,
        rows: int,
        reveal: str,
        observation: str | None,
        max_items: int | None,
    ) -> None:
        self._source = source = sources.resolved(source)
        self._rows = rows
        if isinstance(source, Wider):
            checked_instance(source)
        self.fixed = isinstance(source, Instance)
        self.draws_in_batches = isinstance(source, InstanceDistribution)
        first = source if isinstance(source, Instance) else self.sample(0)
        width = sources.most_items(source, first)
        self._check_size(width)
        slots = 1 if self.fixed else rows
        self.tables = np.zeros((slots, width + 2, layout.COLUMNS))
        self.columns = None
        if observation in WITH_ITEMS:
            most = (
                width if max_items is None else _checks.integer("max_items", max_items, low=width)
            )
            self._check_size(most)
            self.columns = np.zeros((slots, len(items.ITEM_COLUMNS), most), np.float32)
        self._needs_forecasts = observation in ("features", *WITH_ITEMS)
        self._instances: list[Instance | None] = [first] * slots
        self._keys = np.zeros(slots, np.uint64)
        self.asked = np.zeros(slots, np.bool_)
        self.has_asked = False
        self._chain = None
        self.forecaster: forecasters.Forecaster = None
        self.install(0, first)
        self.tables[:] = self.tables[0]
        if self.fixed and self._needs_forecasts:
            self.forecaster = forecasters.forecaster_for(first.weights, rows, reveal)
            self.asked[0] = self.has_asked = self.has_asked and self.forecaster is None
        elif isinstance(source, InstanceDistribution) and source.factor is not None:
            self._chain = score_chain.of_factor(*source.factor, first.weights.std > 0)
            if self._needs_forecasts:
                cv = float((first.weights.std / first.weights.mean).max())
                self.forecaster = chain.for_lognormal_lists(self._chain, rows, cv)

    @property
    def width(self) -> int:
        """The most items that a table has room for."""
        return self.tables.shape[1] - 2

    def instance(self, row: int) -> Instance:
        """One that was drawn in a batch is built only when it is asked for."""
        slot = 0 if self.fixed else row
        instance = self._instances[slot] or self.sample(int(self._keys[slot]))
        self._instances[slot] = instance
        return instance

    def sample(self, key: int) -> Instance:
        if isinstance(self._source, InstanceDistribution):
            return self._source.instance(key)
        assert callable(self._source)
        return sources.sampled(self._source, key)

    def install(self, slot: int, instance: Instance) -> None:
        checked_instance(instance)
        is_markov = self.forecaster is None
        most = self.width if not is_markov else np.inf
        most = most if self.columns is None else min(most, self.columns.shape[2])
        if instance.n > most:
            raise InputError(
                f"an instance has {instance.n:,} items, but this environment was made for at most "
                f"{most:,}: with an instance function, give the environment max_items"
            )
        if instance.n > self.width:
            self._check_size(instance.n)
            self.tables = np.pad(self.tables, ((0, 0), (0, instance.n - self.width), (0, 0)))
        slots = np.array([slot])
        layout.fill_tables(self.tables, slots, layout.lists_of_instance(instance))
        if self.columns is not None:
            shapes = items.shapes_of_law(instance.weights)
            items.fill_columns(self.columns, self.tables, slots, shapes)
        self._instances[slot] = instance
        follows = is_markov and instance.weights.lag_correlations is not None
        self.asked[slot] = self._needs_forecasts and not follows
        self.has_asked |= bool(self.asked[slot])

    def draw_batch(self, keys: Keys, rows: Ints, index: slice | Ints) -> Floats:
        """Give these rows new instances, and return their weights. `index` picks the same rows."""
        source = self._source
        assert isinstance(source, InstanceDistribution)
        batch = source.draw(keys)
        layout.fill_tables(self.tables, rows, layout.lists_of_batch(batch))
        if self.columns is not None:
            shapes = items.shapes_of_batch(batch, self._chain)
            items.fill_columns(self.columns, self.tables, rows, shapes)
        self._keys[index] = keys
        for row in rows.tolist():
            self._instances[row] = None
        self.asked[index] = False
        self.has_asked = bool(self.asked.any())
        scores = normal_scores(keys, source.most_items)
        if self._chain is None:
            return source.weights(batch, correlated_scores(batch.rho, scores))
        scores = chain_scores(self._chain, scores)
        if isinstance(self.forecaster, chain.Chain):
            chain.set_lognormal(self.forecaster, rows, batch.mean, batch.std)
            self.forecaster.scores[:, index] = scores.T
        return source.weights(batch, scores)

    def note_weights(
        self, law: WeightLaw, index: slice | Ints, weights: Floats, innovations: Floats | None
    ) -> None:
        """A chain's forecaster needs the scores of new weights, which have the shape (n, rows)."""
        if isinstance(self.forecaster, chain.Chain):
            if innovations is None or law.score_chain is None:
                scores = law.scores_of(weights[: law.n, index].T)
            else:
                scores = chain_scores(law.score_chain, innovations)
            self.forecaster.scores[: law.n, index] = scores.T

    def _check_size(self, n: int) -> None:
        limit = MAX_CELLS if self.fixed else _MAX_CELLS_WITH_OWN_INSTANCES
        _checks.integer(
            "the number of copies times (items + 16)", self._rows * (n + 16), high=limit
        )
