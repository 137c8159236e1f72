"""The true optimality gap, measured while a model trains."""

from collections.abc import Callable
from typing import TYPE_CHECKING, Any

from stable_baselines3.common.callbacks import BaseCallback

from skpgym import _checks
from skpgym._files import PathLike
from skpgym.envs.tasks import Task, task_named
from skpgym.errors import InputError
from skpgym.evaluation.agents.agent import Agent
from skpgym.evaluation.agents.players import assemble
from skpgym.evaluation.benchmark import benchmark
from skpgym.evaluation.harness import evaluate
from skpgym.model.estimates import Interval
from skpgym.model.instance import Instance
from skpgym.model.reveals import checked_reveal
from skpgym.model.wider.problems import Wider
from skpgym.problems.registry import problem_of

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_WRITERS = ("stdout", "log", "json", "csv", "tensorboard")


class GapCallback(BaseCallback):
    """Evaluates the model on an instance every `every` steps, and when training starts and ends.

    It logs "eval/mean_profit" and, where the optimum is known, "eval/optimality_gap". Given a
    task's name in place of an instance, it measures the gap on the validation split, and no profit.

    Args:
        instance: the problem, or a task's name.
        every: the number of training steps between evaluations.
        episodes, seed: as for `evaluate`. The default seed is far from any training seed.
        reveal, purchase: as for `evaluate`; by default those of the model's environment.
        wrap, wrap_vec: as for `Agent`. They are needed only for wrappers that cannot be copied
            from the model's environment, such as those in other processes.

    Attributes:
        history: a dictionary for each evaluation, with steps, mean, ci_low, ci_high, gap, gap_low
            and gap_high. The gaps are None without an optimum.
    """

    def __init__(
        self,
        instance: Instance | Wider | str | Task,
        *,
        every: int = 100_000,
        episodes: int = 512,
        seed: int = 2**40,
        reveal: str | None = None,
        purchase: float | None = None,
        wrap: Callable[[Any], Any] | None = None,
        wrap_vec: Callable[[Any], Any] | None = None,
    ) -> None:
        super().__init__()
        instance = task_named(instance) if isinstance(instance, str) else instance
        self._instance = instance if isinstance(instance, Task) else problem_of(instance).instance
        self._every = _checks.integer("every", every, low=1)
        self._episodes = _checks.integer("episodes", episodes, low=2)
        self._seed = _checks.integer("seed", seed)
        self._reveal = None if reveal is None else checked_reveal(reveal)
        self._purchase = purchase
        if isinstance(self._instance, Task) and (reveal or purchase):
            raise InputError("a task has its own reveal and no capacity for sale: leave those out")
        if not isinstance(self._instance, Task) and purchase is not None:
            problem_of(self._instance).checked_purchase(purchase)
        self._wrappers: dict[str, Any] = {"wrap": wrap, "wrap_vec": wrap_vec}
        self._optimal: Any = False
        self.history: list[dict[str, Any]] = []

    def plot(self, path: PathLike | None = None) -> "Figure":
        """Draw the gap, or the mean profit if there is no optimum, against the steps taken."""
        from matplotlib.ticker import EngFormatter, FuncFormatter, NullFormatter

        from skpgym._plotting import BLUE, finish, new_figure

        figure = new_figure(path, 6.4, 3.8)
        axes = figure.subplots()
        has_gap = all(row["gap"] is not None for row in self.history)
        keys = ("gap", "gap_low", "gap_high") if has_gap else ("mean", "ci_low", "ci_high")
        steps, middle, low, high = ([row[key] for row in self.history] for key in ("steps", *keys))
        axes.fill_between(steps, low, high, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(steps, middle, color=BLUE, marker=".")
        if has_gap:
            axes.set_yscale("symlog", linthresh=1e-3, subs=range(2, 10))
            axes.yaxis.set_major_formatter(FuncFormatter(lambda gap, _: f"{100 * gap:g}%"))
            axes.yaxis.set_minor_formatter(NullFormatter())
            axes.set_ylim(bottom=0)
        axes.xaxis.set_major_formatter(EngFormatter())
        what = "gap to the optimum" if has_gap else "mean profit"
        axes.set(xlabel="training steps", ylabel=f"{what}, 95% interval")
        axes.grid(alpha=0.3)
        return finish(figure, path)

    def _on_training_start(self) -> None:
        if not isinstance(self._instance, Task):
            problem = problem_of(self._instance)
            lineup = assemble(problem, self._agent(), True, self._reveal, self._purchase)
            self._optimal = lineup.optimal or False
            self._reveal = lineup.reveal
        self._measure()

    def _on_step(self) -> bool:
        return True

    def _on_rollout_start(self) -> None:
        """Between updates, so that what is measured is a model that could be saved."""
        if self.model.num_timesteps >= self.history[-1]["steps"] + self._every:
            self._measure()

    def _on_training_end(self) -> None:
        self._measure()

    def _agent(self) -> dict[str, Agent]:
        return {"model": Agent(self.model, **self._wrappers)}

    def _measure(self) -> None:
        steps = int(self.model.num_timesteps)
        if self.history and self.history[-1]["steps"] == steps:
            return
        profit, gap, gap_ci = self._figures()
        low, high = gap_ci or (None, None)
        self.history.append(
            {"steps": steps, **profit, "gap": gap, "gap_low": low, "gap_high": high}
        )
        logged = {"eval/mean_profit": profit.get("mean"), "eval/optimality_gap": gap}
        logged = {key: figure for key, figure in logged.items() if figure is not None}
        for key, figure in logged.items():
            self.logger.record(key, figure)
        self.logger.dump(steps)  # Otherwise SB3 would write them with its next rollout, or never.
        for key, figure in logged.items():  # Other callbacks can still read them.
            self.logger.record(key, figure, exclude=_WRITERS)
        self._after_measuring()

    def _figures(self) -> tuple[dict[str, float], float | None, Interval | None]:
        source, agents = self._instance, self._agent()
        if isinstance(source, Task):
            episodes = max(self._episodes // source.held_out, 2)
            form: dict[str, Any] = {"split": "validation", "difficulty": source.difficulty or None}
            score = benchmark(agents["model"], source.family, episodes=episodes, **form)
            return {}, score.gap, score.gap_ci
        options: dict[str, Any] = {"optimum": self._optimal, "penalty": False, "seed": self._seed}
        options |= {"reveal": self._reveal, "purchase": self._purchase}
        result = evaluate(source, agents, episodes=self._episodes, **options)["model"]
        profit = {"mean": result.mean, "ci_low": result.ci.low, "ci_high": result.ci.high}
        return profit, result.gap, result.gap_ci

    def _after_measuring(self) -> None:
        pass
