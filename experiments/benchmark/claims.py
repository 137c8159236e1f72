"""For each task with a claim, the policy that is optimal for a model that lacks what it tests."""

import numpy as np

import skpgym
from skpgym.policies import OptimalPolicy, Policy


class _OptimalForAnotherLaw(Policy):
    def __init__(self, instance: skpgym.Instance) -> None:
        super().__init__(instance)
        self._optimal = OptimalPolicy(instance.replace(weights=self.law(instance.weights)))

    def law(self, weights: skpgym.WeightLaw) -> skpgym.WeightLaw:
        raise NotImplementedError

    def accepts(self, batch: skpgym.State) -> np.ndarray:
        return self._optimal.accepts(batch)


class WithoutMemory(_OptimalForAnotherLaw):
    def law(self, weights: skpgym.WeightLaw) -> skpgym.WeightLaw:
        return weights.without_correlation()


class WithoutTails(_OptimalForAnotherLaw):
    def law(self, weights: skpgym.WeightLaw) -> skpgym.WeightLaw:
        return skpgym.Normal(weights.mean, weights.std)


class WithoutProbes(Policy):
    """Optimal among the policies that reject every item of negative value."""

    def __init__(self, instance: skpgym.Instance) -> None:
        super().__init__(instance)
        values = instance.values
        barred = instance.replace(values=np.where(values < 0, -values.max(), values))
        self._optimal = OptimalPolicy(barred, reveal="accepted", tolerance=1e-3)

    def accepts(self, batch: skpgym.State) -> np.ndarray:
        return self._optimal.accepts(batch)


CLAIMS: dict[str, tuple[str, type[Policy]]] = {
    "skpgym/Memory-v0": ("optimal for independent weights", WithoutMemory),
    "skpgym/Explore-v0": (
        "optimal if the items of negative value cannot be accepted",
        WithoutProbes,
    ),
    "skpgym/RareRisk-v0": ("optimal for normal weights of the same moments", WithoutTails),
}
