"""Train Stable-Baselines3's PPO on a task, and score it."""

from stable_baselines3 import PPO

import skpgym
from skpgym.training import SB3VecEnv

TASK = "skpgym/Basic-v0"

envs = SB3VecEnv.for_task(TASK, 256, scale_rewards=True, stagger=True)
settings = {"n_steps": 32, "batch_size": 1024, "n_epochs": 4, "learning_rate": 3e-3}
model = PPO("MlpPolicy", envs, gamma=1.0, gae_lambda=0.8, seed=0, **settings).learn(400_000)
print(skpgym.benchmark(model, TASK))
