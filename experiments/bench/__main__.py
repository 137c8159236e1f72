from experiments import runner
from experiments.bench import environments, limits, rollouts, scale, startup, static

PARTS = {
    "independent": static.independent,
    "correlated": static.correlated,
    "scale": scale.static,
    "dynamic": scale.dynamic,
    "environments": environments.run,
    "settings": environments.settings,
    "rollouts": rollouts.run,
    "startup": startup.run,
    "limits": limits.run,
}

if __name__ == "__main__":
    runner.run(PARTS, runner.RESULTS / "bench", "performance.md", static.plot)
