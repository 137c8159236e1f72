"""Record the optimal policy as a Minari data set, and get its environment back from that."""

import os
import tempfile

import gymnasium
import minari

import skpgym
from skpgym.policies import OptimalPolicy

TASK, EPISODES = "skpgym/Generalise-v0", 50

with tempfile.TemporaryDirectory() as folder:
    os.environ["MINARI_DATASETS_PATH"] = folder  # Leave this out to keep the data set.
    env = minari.DataCollector(gymnasium.make(TASK), record_infos=True)
    for episode in range(EPISODES):
        env.reset(seed=episode)
        policy = OptimalPolicy(env.unwrapped.instance)
        terminated = False
        while not terminated:
            _, _, terminated, _, _ = env.step(policy.act(env.unwrapped.state))
    env.create_dataset(
        "skpgym/generalise/optimal-v0",
        eval_env=gymnasium.make(TASK, split="validation"),
        algorithm_name=f"OptimalPolicy of skpgym {skpgym.__version__}",
        description="Synthetic instances, played optimally.",
    )

    dataset = minari.load_dataset("skpgym/generalise/optimal-v0")
    again, recorded = dataset.recover_environment(), dataset[3]
    again.reset(seed=3)
    replayed = [again.step(action)[1] for action in recorded.actions]
    assert replayed == list(recorded.rewards)
    print(f"{dataset.total_episodes} episodes of {again.spec.id}, which replay exactly.")
