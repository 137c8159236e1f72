"""Record the optimal policy on a task with "items", learn from that offline, and score it."""

import os
import tempfile

import d3rlpy
import gymnasium
import minari

import skpgym
from skpgym.policies import OptimalPolicy

TASK, DATA_SET, EPISODES = "skpgym/Generalise-v0", "skpgym/generalise/flat-v0", 500

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # Leave this out to keep the data set.
    env = minari.DataCollector(gymnasium.make(TASK, observation="flat", scale_rewards=True))
    for episode in range(EPISODES):
        env.reset(seed=episode)
        policy = OptimalPolicy(env.unwrapped.instance, tolerance=0.01)
        terminated = False
        while not terminated:
            _, _, terminated, _, _ = env.step(policy.act(env.unwrapped.state))
    env.create_dataset(DATA_SET, algorithm_name="OptimalPolicy", description="Synthetic.")
    d3rlpy.datasets.get_minari(DATA_SET)

    # get_minari joins the episodes with their last observations left in, which shifts the rest.
    episodes = [
        d3rlpy.dataset.Episode(
            one.observations[:-1], one.actions[:, None], one.rewards[:, None], True
        )
        for one in minari.load_dataset(DATA_SET)
    ]

d3rlpy.seed(0)
dataset = d3rlpy.dataset.create_infinite_replay_buffer(episodes)
scaler = d3rlpy.preprocessing.StandardObservationScaler(eps=0.1)
model = d3rlpy.algos.DiscreteBCConfig(observation_scaler=scaler).create()
model.fit(
    dataset, 2000, 2000, logger_adapter=d3rlpy.logging.NoopAdapterFactory(), show_progress=False
)

print(skpgym.benchmark(skpgym.Agent(model.predict, observation="flat", batched=True), TASK))
