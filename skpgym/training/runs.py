"""`train`: a training run that leaves checkpoints, and can be resumed from them."""

import csv
import hashlib
import io
import json
import zipfile
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger

from skpgym import _checks
from skpgym._files import PathLike, atomic_write
from skpgym._progress import progress_bar
from skpgym._random_state import private_random_state
from skpgym.envs.sources import InstanceSource
from skpgym.envs.tasks import Task, is_task, task_named
from skpgym.envs.wider.sources import ProblemSource
from skpgym.errors import InputError
from skpgym.model.instance import Instance
from skpgym.model.wider.game import game_of
from skpgym.policies.provenance import SETTINGS_ATTRIBUTE
from skpgym.training.algorithms import ALGORITHMS, algorithm_for, class_of, fit_schedules
from skpgym.training.gaps import GapCallback
from skpgym.training.vec_env import SB3VecEnv

FORMAT, VERSION = "skpgym.training", 1
_RECORD = "skpgym.json"  # Inside the model's archive, so that the two are replaced together.
_CHECKPOINTS = 20
_FIRST_SETTINGS = {"reveal": "all", "purchase": 0.0}  # Release 0.1.0 had no others.


def train(
    instance: InstanceSource | ProblemSource,
    out: PathLike | None = None,
    *,
    algorithm: str | None = None,
    difficulty: float | None = None,
    steps: int | None = None,
    seed: int = 0,
    reveal: str = "all",
    purchase: float = 0.0,
    resume: bool = False,
    progress: bool = False,
    **settings: Any,
) -> BaseAlgorithm:
    """Train a model on a task, or on an instance with the default observation, and return it.

    Args:
        instance: a task's name, whose gap is tracked on its validation split. Or else what the
            environment takes; if that is random, the gap is tracked on the one drawn from seed 0.
        out: a folder for model.zip, progress.csv and progress.png, rewritten 20 times in a run.
        algorithm: "ppo", "maskable-ppo", "recurrent-ppo" or "dqn". By default the second where
            there are masks, and otherwise the first.
        difficulty: of a task, as for `benchmark`.
        steps: in all, rounded up to whole rollouts. The default takes a few minutes.
        seed: of the network and of the training episodes.
        reveal, purchase: as for the environment. The model keeps them, and is scored with them.
        resume: go on from the checkpoint in `out`, if there is one.
        progress: whether to show a bar on standard error.
        **settings: keywords for SB3's class, in place of the defaults.
    """
    task = task_named(str(instance), difficulty) if is_task(instance) else None
    if task is None and difficulty is not None:
        raise InputError("only a task has a difficulty")
    copies = ALGORITHMS[_checks.choice("algorithm", algorithm or "ppo", ALGORITHMS)].copies
    env = _environment(task or instance, copies, reveal, purchase)
    algorithm = algorithm or ("maskable-ppo" if env.has_attr("action_masks") else "ppo")
    chosen = algorithm_for(algorithm, env)
    steps = chosen.steps if steps is None else _checks.integer("steps", steps, low=1)
    seed = _checks.integer("seed", seed, high=2**31)
    tracked = env.get_attr("instance", 0)[0] if task is None else task
    told = env.get_attr("_settings", 0)[0] | ({} if task is None else {"task": task.name})
    record = {"format": FORMAT, "version": VERSION, "algorithm": algorithm, "seed": seed}
    record |= {"reveal": told["reveal"], "purchase": float(purchase), **_identity(tracked)}
    folder = None if out is None else _prepared(Path(out))
    with private_random_state(), progress_bar("training", steps, progress) as advance:
        callback = _Checkpoints(tracked, max(steps // _CHECKPOINTS, 1), folder, record, advance)
        if folder is not None and (folder / "model.zip").exists():
            callback.history = _resumable(folder, record, resume)["history"]
            model = _loaded(algorithm, folder / "model.zip", env=env, **settings)
        else:
            model = class_of(algorithm)(
                env=env, **{"device": "cpu", "seed": seed, **chosen.settings, **settings}
            )
        fit_schedules(model, chosen, steps, settings)
        setattr(model, SETTINGS_ATTRIBUTE, told)
        # Runs with neighbouring seeds, and the parts of one run, must not share weight paths.
        model.set_random_seed(
            int(np.random.SeedSequence([seed, model.num_timesteps]).generate_state(1)[0])
        )
        if not (model.verbose or model.tensorboard_log):
            model.set_logger(Logger(None, []))  # The default one makes a scratch folder.
        if model.num_timesteps < steps:
            model.learn(steps - model.num_timesteps, callback, reset_num_timesteps=False)
    return model


def _environment(source: Any, copies: int, reveal: str, purchase: float) -> SB3VecEnv:
    options: dict[str, Any] = {"scale_rewards": True, "stagger": True}
    if not isinstance(source, Task):
        return SB3VecEnv(source, copies, reveal=reveal, purchase=purchase, **options)
    if reveal not in ("all", source.reveal) or purchase:
        raise InputError("a task has its own reveal and no capacity for sale: leave those out")
    return SB3VecEnv.for_task(
        source.family, copies, difficulty=source.difficulty or None, **options
    )


def load_model(path: PathLike) -> BaseAlgorithm:
    """The model that `train` left in a folder. SB3 archives hold pickles: load only your own.

    Args:
        path: that folder, or the file model.zip.
    """
    archive = Path(path) / "model.zip" if Path(path).is_dir() else Path(path)
    algorithm = read_record(archive).get("algorithm")
    with private_random_state():
        model = _loaded(str(algorithm), archive)
    vars(model).setdefault(SETTINGS_ATTRIBUTE, _FIRST_SETTINGS)
    return model


def _loaded(algorithm: str, archive: Path, **options: Any) -> BaseAlgorithm:
    kind = class_of(algorithm)
    try:
        with zipfile.ZipFile(archive) as file:
            damaged = file.testzip()
    except (zipfile.BadZipFile, zlib.error, EOFError) as error:
        damaged = str(error)
    if damaged:
        raise InputError(f"{archive} is damaged ({damaged}): restore it, or train again")
    return kind.load(archive, device="cpu", **options)


def read_record(archive: Path) -> dict[str, Any]:
    try:
        with zipfile.ZipFile(archive) as file:
            record = json.loads(file.read(_RECORD))
        version = record["version"]
    except (OSError, KeyError, TypeError, ValueError, zipfile.BadZipFile, zlib.error) as error:
        raise InputError(f"{archive} is not a model from skpgym train: {error}") from None
    if not isinstance(version, int) or version > VERSION:
        raise InputError(f"{archive} has format version {version}, not {VERSION}: upgrade skpgym")
    return {**_FIRST_SETTINGS, "difficulty": 0.0, **record}


class _Checkpoints(GapCallback):
    def __init__(
        self,
        instance: Any,
        every: int,
        folder: Path | None,
        record: dict[str, Any],
        advance: Callable[[int], None],
    ) -> None:
        super().__init__(instance, every=every)
        self._folder = folder
        self._record = record
        self._advance = advance
        self._shown = 0

    def _on_step(self) -> bool:
        self._advance(self.num_timesteps - self._shown)
        self._shown = self.num_timesteps
        return True

    def _after_measuring(self) -> None:
        if self._folder is None:
            return
        archive, table = io.BytesIO(), io.StringIO()
        self.model.save(archive)
        with zipfile.ZipFile(archive, "a") as file:
            file.writestr(_RECORD, json.dumps({**self._record, "history": self.history}))
        writer = csv.DictWriter(table, list(self.history[0]))
        writer.writeheader()
        writer.writerows(self.history)
        for name, content in (
            ("model.zip", archive.getvalue()),
            ("progress.csv", table.getvalue().encode()),
        ):
            with atomic_write(self._folder / name) as target:
                target.write(content)
        self.plot(self._folder / "progress.png")


def _prepared(folder: Path) -> Path:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from None
    return folder


def _resumable(folder: Path, wanted: dict[str, Any], resume: bool) -> dict[str, Any]:
    if not resume:
        raise InputError(
            f"{folder} already holds a model: resume that run, or choose another folder"
        )
    record = read_record(folder / "model.zip")
    for name in sorted(wanted.keys() - {"format", "version"}):
        if record.get(name, wanted[name]) != wanted[name]:  # Older runs did not record them all.
            raise InputError(
                f"the run in {folder} has another {name}, so it cannot be resumed with this one"
            )
    return record


def _identity(tracked: Any) -> dict[str, Any]:
    if isinstance(tracked, Task):
        return {"instance": tracked.name, "difficulty": tracked.difficulty}
    if not isinstance(tracked, Instance):
        game = game_of(tracked)
        parts: list[Any] = [
            game.values,
            game.rates,
            game.mean,
            game.std,
            game.capacities,
            game.costs,
        ]
        parts += [game.opening_costs, game.eligible, game.required]
        others = [game.share, game.steps, game.forfeits, game.is_free_order]
        chances = () if game.chances is None else game.chances
        return {"instance": _checksum(np.concatenate([*parts, others, chances], axis=None))}
    return {
        "instance": _fingerprint(tracked),
        "capacity_std": tracked.capacity_std,
        "capacity_price": tracked.capacity_price,
        "must_include": list(tracked.must_include),
        "kind of values": "fixed" if tracked.unit_values is None else "for each unit",
    }


def _fingerprint(instance: Instance) -> str:
    law = instance.weights
    costs = (instance.capacity, instance.shortage_cost, instance.salvage_value)
    return _checksum(
        np.concatenate([instance.values, law.mean, law.std, costs, law.sample(seed=0)])
    )


def _checksum(numbers: np.ndarray) -> str:
    return hashlib.sha256(" ".join(f"{number:.6g}" for number in numbers).encode()).hexdigest()
