"""The native vector environments, against Gymnasium's own around single ones."""

import gymnasium
import numpy as np
import pytest
from gymnasium.error import ResetNeeded
from gymnasium.vector import AutoresetMode

import skpgym

SMALL = skpgym.generate("SC", 3, rho=0.5, seed=0)


def pair(name, options, mode):
    native = gymnasium.make_vec(f"skpgym/{name}-v0", 4, autoreset_mode=mode, **options)
    vector = {"autoreset_mode": mode}
    return native, gymnasium.make_vec(f"skpgym/{name}-v0", 4, "sync", vector, **options)


def test_without_autoreset_a_finished_copy_must_be_reset():
    envs = gymnasium.make_vec("skpgym/SSKP-v0", 2, instance=SMALL, autoreset_mode="Disabled")
    envs.reset(seed=0)
    envs.step(np.ones((2, 3)))
    with pytest.raises(ResetNeeded, match="copy 0 is over"):
        envs.step(np.ones((2, 3)))
    with pytest.raises(skpgym.InputError, match="unknown autoreset_mode"):
        gymnasium.make_vec("skpgym/DSKP-v0", 2, autoreset_mode="never")


def test_call_and_get_attr():
    options = {"instance": {"random": {"n": 3}}, "render_mode": "ansi"}
    native, singles = both = pair("DSKP", options, AutoresetMode.NEXT_STEP)
    for envs in both:
        envs.reset(seed=1)
        envs.step(np.array([1, 0, 1, 1]))
    for name in ("instance", "reveal", "action_space", "render_mode"):
        assert native.get_attr(name) == singles.get_attr(name)
    assert native.call("render") == singles.call("render")
    assert [one.load for one in native.call("state")] == [one.load for one in singles.call("state")]
    with pytest.raises(AttributeError, match="copies have no 'colour'"):
        native.get_attr("colour")
