"""A cvxpy model as plain matrices, which every solver is handed."""

from typing import Any, NamedTuple

import numpy as np
from scipy import sparse

from skpgym._types import Bools, Floats

Minimum = tuple[Floats | None, float, bool]  # The best columns, a bound, and whether time ran out.


class Matrices(NamedTuple):
    """Minimise costs·x. The slacks, sides − rows·x, are zero, then not negative, then in cones."""

    costs: Floats
    lower: Floats
    upper: Floats
    whole: Bools
    rows: Any  # Sparse.
    sides: Floats
    is_equation: Bools
    # Rows, or else columns, of which the first is at least the length of the others.
    cones: list[list[int]]

    @classmethod
    def of(cls, data: dict[str, Any]) -> "Matrices":
        """From `Problem.get_problem_data`."""
        count, dims = len(data["c"]), data["dims"]
        lower, upper = (
            np.full(count, default) if data.get(key) is None else np.array(data[key], np.float64)
            for key, default in (("lower_bounds", -np.inf), ("upper_bounds", np.inf))
        )
        binary = list(data["bool_vars_idx"])
        whole = np.zeros(count, np.bool_)
        lower[binary], upper[binary] = 0, 1
        whole[binary + list(data["int_vars_idx"])] = True
        ends = (dims.zero + dims.nonneg + np.cumsum(dims.soc, dtype=int)).tolist()
        cones = [list(range(end - size, end)) for end, size in zip(ends, dims.soc, strict=True)]
        is_equation = np.arange(len(data["b"])) < dims.zero
        return cls(data["c"], lower, upper, whole, data["A"], data["b"], is_equation, cones)

    def with_cones_as_columns(self) -> "Matrices":
        """Each slack in a cone gets a column of its own, and its row becomes an equation."""
        count, added = len(self.sides), sum(map(len, self.cones))
        shift = len(self.costs) - (count - added)
        cones = [[row + shift for row in cone] for cone in self.cones]
        lower = np.append(self.lower, np.full(added, -np.inf))
        lower[[cone[0] for cone in cones]] = 0
        return Matrices(
            np.pad(self.costs, (0, added)),
            lower,
            np.append(self.upper, np.full(added, np.inf)),
            np.pad(self.whole, (0, added)),
            sparse.hstack([self.rows, sparse.eye(count, added, added - count)]).tocsr(),
            self.sides,
            self.is_equation | (np.arange(count) >= count - added),
            cones,
        )
