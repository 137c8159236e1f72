from experiments import runner
from experiments.bench import (
    bins,
    environments,
    hard,
    limits,
    logs,
    planners,
    rollouts,
    rooms,
    scale,
    stacks,
    startup,
    static,
    whole_numbers,
    wider,
)

PARTS = {
    "independent": static.independent,
    "correlated": static.correlated,
    "scale": scale.static,
    "public": hard.public,
    "whole": whole_numbers.run,
    "limited": hard.limited,
    "far": hard.far_from_normal,
    "planners": planners.run,
    "advice": planners.advice,
    "rooms": rooms.run,
    "bins": bins.run,
    "dynamic": scale.dynamic,
    "wider": wider.run,
    "environments": environments.run,
    "settings": environments.settings,
    "stacks": stacks.run,
    "rollouts": rollouts.run,
    "startup": startup.run,
    "logs": logs.run,
    "limits": limits.run,
}

if __name__ == "__main__":
    runner.run(PARTS, runner.RESULTS / "bench", ["performance.md"], static.plot)
