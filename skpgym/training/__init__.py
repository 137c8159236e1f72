"""The learned baseline, on Stable-Baselines3. It needs the extra `rl`."""

from skpgym.errors import MissingExtraError

try:
    import stable_baselines3  # noqa: F401
except ModuleNotFoundError as missing:
    raise MissingExtraError(
        f"training needs {missing.name}: in the skpgym folder, run pip install '.[rl]'"
    ) from None

from skpgym.training.gaps import GapCallback
from skpgym.training.runs import load_model, train
from skpgym.training.vec_env import SB3VecEnv

__all__ = ["GapCallback", "SB3VecEnv", "load_model", "train"]
