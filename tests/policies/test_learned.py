import numpy as np
import pytest
from hypothesis import given
from support import awkward_instance, awkward_instances, other_instances

import skpgym
from skpgym.envs.simulator import Simulator
from skpgym.policies import LearnedPolicy, ModelPolicy, learned


@pytest.mark.slow
@pytest.mark.parametrize("bed", ["normal", "correlated"])
def test_the_shipped_agent_beats_receding_horizon(bed):
    comparison = skpgym.compare(skpgym.testbed(bed, n=25)[::7], ["learned", "rh"], episodes=30)
    assert comparison.mean("learned").ci.high < comparison.mean("rh").ci.low


@pytest.mark.parametrize("seed", range(6))
def test_the_agent_does_not_depend_on_units(seed):
    plain, scaled = (
        awkward_instance(seed, 9, "ar1", weight_unit=u, money_unit=1 / u) for u in (1, 2.0**20)
    )
    first, second = (
        skpgym.evaluate(one, "learned", episodes=20, optimum=False, penalty=False)[
            "learned"
        ].returns
        for one in (plain, scaled)
    )
    assert second * 2**20 == pytest.approx(first)


def test_a_bad_weights_file_is_named(tmp_path):
    instance, path = skpgym.generate(seed=0), tmp_path / "weights.npz"
    for arrays, message in (
        ({"version": 99}, "its version is 99"),
        ({"version": np.array([{}], object)}, "allow_pickle"),
        ({"version": 1, "matrix_0": np.ones((3, 1)), "bias_0": np.ones(1)}, "mismatch"),
    ):
        np.savez(path, **arrays)
        with pytest.raises(skpgym.InputError, match=message):
            LearnedPolicy(instance, weights=path)
    layers = learned.read_layers(learned.SHIPPED)
    learned.write_layers(path, layers)
    assert np.array_equal(learned.read_layers(path)[-1][0], layers[-1][0])
    whole = path.read_bytes()
    with np.load(learned.SHIPPED) as arrays:  # As release 0.1.0 wrote it under numpy 2.0.
        np.savez(path, **arrays, stray=np.array(False))
    assert len(learned.read_layers(path)) == len(layers)
    for damaged in (b"", whole[:-99], whole[:80] + b"(((" + whole[83:]):
        path.write_bytes(damaged)
        with pytest.raises(skpgym.InputError, match="cannot use the weights"):
            learned.read_layers(path)


@given(awkward_instances(most_items=6) | other_instances(kinds=["empirical", "gamma"]))
def test_a_model_is_shown_the_environments_observations(instance):
    class Recorder:
        def predict(self, observations):
            self.shown = observations
            return observations[:, 3] > 1

    model, simulator = Recorder(), Simulator(instance, 3)
    policy = ModelPolicy(instance, model)
    simulator.replay(0, 0)
    for _ in range(instance.n):
        actions = policy.act(simulator.batch_state())
        assert model.shown == pytest.approx(simulator.features, abs=1e-6)
        simulator.step(actions == 1)
