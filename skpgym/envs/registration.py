"""The ids under which Gymnasium knows the environments and the tasks."""

import gymnasium

from skpgym.envs.tasks import TASKS


def register_environments() -> None:
    for problem in ("DSKP", "SSKP"):
        gymnasium.register(
            f"skpgym/{problem}-v0",
            entry_point=f"skpgym.envs.single:{problem}Env",
            vector_entry_point=f"skpgym.envs.vector:{problem}VectorEnv",
        )
    for name, task in TASKS.items():
        kind = "skpgym.envs.task_envs:" + ("OneShot" if task.chooses_all else "Sequential")
        gymnasium.register(
            name,
            entry_point=f"{kind}Task",
            vector_entry_point=f"{kind}Tasks",
            kwargs={"task": name},
        )
