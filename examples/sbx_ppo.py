"""Train sbx's PPO on the flat observation of a task with "items", and score it."""

from sbx import PPO

import skpgym
from skpgym.training import SB3VecEnv

TASK = "skpgym/Explore-v0"

envs = SB3VecEnv.for_task(TASK, 256, observation="flat", scale_rewards=True)
model = PPO(
    "MlpPolicy",
    envs,
    n_steps=20,
    batch_size=1024,
    n_epochs=4,
    gamma=1.0,
    learning_rate=2e-3,
    seed=0,
)
model.learn(400_000)

print(skpgym.benchmark(skpgym.Agent(model, batched=True), TASK))
