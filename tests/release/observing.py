"""What a user can read from stored things through the public interface, as plain JSON data."""

import dataclasses
import itertools
import json
import re
from collections.abc import Mapping

import gymnasium
import numpy as np

import skpgym
from skpgym import policies

REVEALS = ("all", "accepted", "before")
ATTRIBUTES = {
    "WeightLaw": "mean std independent",
    "Instance": "values unit_values weights capacity shortage_cost salvage_value capacity_std "
    "capacity_price names tags",
    "Solution": "selection purchase value upper_bound status method seconds details gap",
    "Plan": "instance solution overflow_probability load_quantiles profit_quantiles "
    "expected_overflow mean_plan_loss selected",
    "Advice": "state item accept margin policy",
    "State": "item load accepted seen reveal purchase remaining_capacity forecast forecast_std",
    "Report": "instance episodes seed confidence optimum optimum_error perfect_information "
    "penalised_bound upper_bound",
    "Sample": "returns mean ci",
    "PolicyResult": "regrets gap gap_ci certificate paired_certificate seconds_per_decision "
    "purchase",
    "Certificate": "lower upper absolute relative",
    "PairedCertificate": "absolute relative",
    "Estimate": "mean ci",
    "Diagnosis": "regret wrongly_accepted wrongly_rejected wrongly_bought",
    "Comparison": "gaps confidence",
    "Policy": "instance purchase",
    "OptimalPolicy": "value reveal round_weights",
    "StaticPolicy": "solution",
    "PerfectInformation": "instance",
}


class Fits:
    """A user's model."""

    def predict(self, observations):
        return observations[:, 11] > 0


def observed(thing):
    kinds = [kind.__name__ for kind in type(thing).__mro__ if kind.__name__ in ATTRIBUTES]
    if kinds:
        names = " ".join(ATTRIBUTES[kind] for kind in kinds).split()
        attributes = {name: getattr(thing, name) for name in names}
        return observed({"type": type(thing).__name__, **attributes, **_behaviour(thing)})
    if isinstance(thing, Mapping):
        return {str(key): observed(value) for key, value in thing.items()}
    if isinstance(thing, np.ndarray | np.generic):
        return observed(thing.tolist())
    if isinstance(thing, list | tuple):
        return [observed(entry) for entry in thing]
    return repr(thing) if isinstance(thing, float) and not np.isfinite(thing) else thing


def _behaviour(thing):
    if isinstance(thing, skpgym.WeightLaw):
        return {"sample": thing.sample(seed=0)}
    if isinstance(thing, skpgym.Instance):
        return {"profit": thing.expected_profit(np.arange(thing.n) < 2)}
    if isinstance(thing, skpgym.Report):
        return {"results": dict(thing), "difference": thing.difference(*list(thing)[:2]).mean}
    if isinstance(thing, skpgym.Diagnosis):
        return {"frame": thing.to_frame().to_numpy()}
    if isinstance(thing, skpgym.Comparison):
        return {"means": [thing.mean(label) for label in thing.gaps]}
    if isinstance(thing, policies.PerfectInformation):
        return {"returns": thing.returns(thing.instance.weights.sample(4, seed=0))}
    if isinstance(thing, policies.Policy):
        options = {"reveal": getattr(thing, "reveal", "all"), "optimum": False, "penalty": False}
        report = skpgym.evaluate(thing.instance, {"it": thing}, episodes=6, **options)
        start = dataclasses.replace(skpgym.State.after(thing.instance), purchase=thing.purchase)
        first = None if options["reveal"] == "before" else thing.act(start)
        return {"returns": report["it"].returns, "first_action": first}
    return {}


def episodes(instance):
    """Two seeded episodes of each environment, under each reveal."""
    found = {}
    for reveal, (observation, reward) in itertools.product(
        REVEALS, (("features", "dense"), ("full", "terminal"))
    ):
        options = {"observation": observation, "reward": reward, "reveal": reveal}
        options["instance"] = instance
        if getattr(instance, "capacity_price", None):
            options["purchase"] = 5
        cases = {"single": (gymnasium.make("skpgym/DSKP-v0", **options), [1, 0, 1])}
        if observation == "features":
            envs = gymnasium.make_vec("skpgym/DSKP-v0", num_envs=2, **options)
            cases["vector"] = envs, [[1, 0], [0, 1], [1, 1]]
        if observation == "features" and reveal != "before":
            cases["static"] = gymnasium.make("skpgym/SSKP-v0", **options), [[1, 0, 1]]
        for name, (env, actions) in cases.items():
            found[f"{name} {reveal} {observation}"] = [
                [env.reset(seed=seed), *map(env.step, actions)] for seed in (7, None)
            ]
    return observed(found)


def random_instance(rng):
    return skpgym.generate("U", 3, rho=0.5, seed=rng)


def untimed(text):
    """JSON from the command line, without its timings."""
    return json.loads(re.sub(r'("seconds\w*": )[^,\n]+', r"\g<1>0", text))
