"""Print the lowest version that pyproject.toml allows of each dependency, as pip's constraints."""

import itertools
import tomllib
from pathlib import Path

project = tomllib.loads(Path("pyproject.toml").read_text("utf-8"))["project"]
extras = (project["optional-dependencies"][name] for name in ("cluster", "jax", "rl"))
for requirement in itertools.chain(project["dependencies"], *extras):
    print(requirement.replace(">=", "=="))
