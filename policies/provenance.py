"""What a trained model tells about the environment that it trained on.

Stable-Baselines3 is never imported here for its own sake: a model of its kind has loaded it.
"""

import copy
import dis
import inspect
import re
import sys
from typing import Any, NamedTuple

import gymnasium
import numpy as np

# `train` leaves its reveal and purchase on the model under this name, and SB3 saves them with it.
SETTINGS_ATTRIBUTE = "skpgym_settings"

# These change neither what a model sees nor what its actions do.
_PASSIVE = {
    *("Monitor", "OrderEnforcing", "PassiveEnvChecker", "RecordEpisodeStatistics", "RecordRegret"),
    *("RecordVideo", "RenderCollection", "TransformReward", "ClipReward", "NormalizeReward"),
    *("TimeLimit", "VecMonitor", "VecCheckNan", "VecVideoRecorder"),
}
_ENVIRONMENTS = (
    *("DSKPEnv", "SSKPEnv", "MultiDSKPEnv", "OnlineSKPEnv", "AdaptiveSKPEnv"),
    *("SequentialTask", "OneShotTask", "WiderTask", "skpgym"),
)
_REBUILT = ("VecNormalize", "VecFrameStack", "VecExtractDictObs")


class Provenance(NamedTuple):
    """None is what the model does not tell. Wrappers are listed from the inside out."""

    reveal: str | None = None
    purchase: float | None = None
    observation: str | None = None
    max_items: int | None = None
    task: str | None = None
    wrappers: tuple[gymnasium.Wrapper[Any, Any, Any, Any], ...] = ()
    vec_wrappers: tuple[Any, ...] = ()
    # The names of those that cannot be put around another environment.
    lost_wrappers: tuple[str, ...] = ()
    lost_vec_wrappers: tuple[str, ...] = ()
    scale_rewards: bool = False

    @property
    def changes_more_than_scale(self) -> bool:
        """Whether it has any wrapper but one `VecNormalize`."""
        outer = [type(one).__name__ for one in self.vec_wrappers]
        others = self.wrappers or self.lost_wrappers or self.lost_vec_wrappers
        return bool(others) or outer not in ([], ["VecNormalize"])

    def wrap(self, env: gymnasium.Env[Any, Any]) -> gymnasium.Env[Any, Any]:
        """Copies of the wrappers, with what they have learned, around this environment."""
        copies: dict[int, Any] = {}
        for wrapper in self.wrappers:
            copies[id(wrapper.unwrapped)] = env.unwrapped
            for inner in layers_of(wrapper.env):
                copies.setdefault(id(inner), env)
            env = copy.deepcopy(wrapper, copies)
        return env

    def wrap_vec(self, envs: Any) -> Any:
        for wrapper in self.vec_wrappers:
            kind = type(wrapper)
            if kind.__name__ == "VecFrameStack":
                stack = wrapper.stacked_obs
                envs = kind(envs, stack.n_stack, _channels_order(stack))
            elif kind.__name__ == "VecExtractDictObs":
                envs = kind(envs, wrapper.key)
            else:
                envs = frozen_normalizer(wrapper, envs)
        return envs


def provenance_of(model: Any) -> Provenance:
    stored = Provenance(**getattr(model, SETTINGS_ATTRIBUTE, {}))
    envs = model.get_env() if is_sb3(model, "BaseAlgorithm") else None
    if envs is None:
        return stored
    outer = []
    while hasattr(envs, "venv"):
        outer.append(envs)
        envs = envs.venv
    outer = [one for one in reversed(outer) if not _is_passive(one)]
    found = stored._replace(
        vec_wrappers=tuple(one for one in outer if _is_rebuilt(one)),
        lost_vec_wrappers=tuple(type(one).__name__ for one in outer if not _is_rebuilt(one)),
    )
    if getattr(envs, "closed", False) or not envs.has_attr("_settings"):
        return found
    found = found._replace(**envs.get_attr("_settings", 0)[0])
    if hasattr(envs, "envs"):
        layers = layers_of(envs.envs[0])[-2::-1]
        inner = [one for one in layers if not _is_passive(one)]
        if all(map(_can_be_copied, inner)):
            return found._replace(wrappers=tuple(inner))
        return found._replace(lost_wrappers=tuple(type(one).__name__ for one in inner))
    if hasattr(envs, "remotes"):  # Wrappers in other processes can be named, but not fetched.
        names = re.findall(r"<(\w+)", envs.env_method("__str__", indices=0)[0])
        own = [name for name in names if name not in {*_PASSIVE, *_ENVIRONMENTS}]
        return found._replace(lost_wrappers=tuple(own))
    return found


def frozen_normalizer(normalizer: Any, envs: Any) -> Any:
    """A `VecNormalize` around these environments, with the same statistics for good."""
    frozen = copy.deepcopy(normalizer)
    frozen.set_venv(envs)
    frozen.training = False
    return frozen


def is_sb3(model: Any, name: str) -> bool:
    """Whether it is a "BaseAlgorithm" or a "BasePolicy" of Stable-Baselines3."""
    home = "base_class" if name == "BaseAlgorithm" else "policies"
    module = sys.modules.get(f"stable_baselines3.common.{home}")
    return module is not None and isinstance(model, getattr(module, name))


def is_feed_forward(model: Any) -> bool:
    """Whether its `predict` is SB3's own, which has no memory and takes no masks."""
    return predicts_as(model, "stable_baselines3")


def predicts_as(model: Any, *libraries: str) -> bool:
    """Whether it is an SB3 model or policy whose `predict` comes unchanged from these."""
    parts = [model, model.policy] if is_sb3(model, "BaseAlgorithm") else [model]
    homes = (str(getattr(one.predict, "__module__", "")) for one in parts)
    return is_sb3(parts[-1], "BasePolicy") and all(home.startswith(libraries) for home in homes)


def needs_masks(model: Any) -> bool:
    return any(kind.__name__.startswith("Maskable") for kind in type(model).__mro__)


def is_recurrent(model: Any) -> bool:
    return any(kind.__name__.startswith("Recurrent") for kind in type(model).__mro__)


def was_normalised(model: Any) -> bool:
    """Whether the last observations that it was saved with went through VecNormalize."""
    from skpgym.envs.plainness import is_plain

    original = getattr(model, "_last_original_obs", None)
    if original is None:
        return False
    if hasattr(model, "rollout_buffer"):  # Such a model keeps an original only under VecNormalize.
        return not saw_plain_observations(model)
    return saw_plain_observations(model) is False and is_plain(original) is not False


def saw_plain_observations(model: Any) -> bool | None:
    """None if the model does not tell."""
    from skpgym.envs.plainness import is_plain

    return is_plain(getattr(model, "_last_obs", None))


def last_observations(model: Any, shape: tuple[int, ...]) -> np.ndarray:
    """Those of this shape that an SB3 model saw as its training ended, which it is saved with."""
    last = getattr(model, "_last_obs", None)
    return (
        last if isinstance(last, np.ndarray) and last.shape[1:] == shape else np.empty((0, *shape))
    )


def layers_of(env: Any) -> list[Any]:
    """From the outside in, down to the environment itself."""
    is_wrapper = isinstance(env, gymnasium.Wrapper | gymnasium.vector.VectorWrapper)
    return [env, *layers_of(env.env)] if is_wrapper else [env]


def _is_passive(wrapper: Any) -> bool:
    kind, libraries = type(wrapper), ("gymnasium.", "stable_baselines3.", "skpgym.")
    return kind.__name__ in _PASSIVE and kind.__module__.startswith(libraries)


def _is_rebuilt(wrapper: Any) -> bool:
    kind = type(wrapper)
    return kind.__name__ in _REBUILT and kind.__module__.startswith("stable_baselines3")


def _channels_order(stack: Any) -> Any:
    if hasattr(stack, "sub_stacked_observations"):
        return {key: _channels_order(one) for key, one in stack.sub_stacked_observations.items()}
    return "first" if stack.channels_first else "last"


def _can_be_copied(wrapper: gymnasium.Wrapper[Any, Any, Any, Any]) -> bool:
    """A copy shares its functions with the original, so they must not hold on to an environment."""
    for value in (*vars(wrapper).values(), *vars(type(wrapper)).values()):
        # Those of Gymnasium's own wrappers hold one only for its spaces.
        if inspect.isfunction(value) and not str(value.__module__).startswith("gymnasium."):
            outside = inspect.getclosurevars(value)
            held = (*outside.nonlocals.values(), *(value.__defaults__ or ()))
            held += tuple(one for name, one in outside.globals.items() if _loads(value, name))
            if any(isinstance(one, gymnasium.Env) for one in held):
                return False
    try:
        copy.deepcopy(wrapper, {id(inner): inner for inner in layers_of(wrapper.env)})
    except Exception:  # A user's wrapper can hold anything, such as an open file.
        return False
    return True


def _loads(function: Any, name: str) -> bool:
    """Whether the name is read as a global. `getclosurevars` lists attributes' names too."""
    steps = dis.get_instructions(function)
    return any(step.opname == "LOAD_GLOBAL" and step.argval == name for step in steps)
