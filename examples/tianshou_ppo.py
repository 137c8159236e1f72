"""Train Tianshou's PPO on a task, and score it."""

import gymnasium
import torch
from tianshou.algorithm import PPO
from tianshou.algorithm.modelfree.reinforce import DiscreteActorPolicy
from tianshou.algorithm.optim import AdamOptimizerFactory
from tianshou.data import Collector, VectorReplayBuffer
from tianshou.env import DummyVectorEnv
from tianshou.trainer import OnPolicyTrainerParams
from tianshou.utils.net.common import Net
from tianshou.utils.net.discrete import DiscreteActor, DiscreteCritic

import skpgym

TASK, COPIES, ROLLOUT = "skpgym/Basic-v0", 64, 6400


def make():
    return gymnasium.wrappers.TransformReward(gymnasium.make(TASK), lambda reward: reward / 50)


torch.manual_seed(0)
env, envs = make(), DummyVectorEnv([make] * COPIES)
envs.seed(0)
bodies = [Net(state_shape=env.observation_space.shape, hidden_sizes=[64, 64]) for _ in range(2)]
actor = DiscreteActor(preprocess_net=bodies[0], action_shape=2, softmax_output=False)
algorithm = PPO(
    policy=DiscreteActorPolicy(actor=actor, action_space=env.action_space),
    critic=DiscreteCritic(preprocess_net=bodies[1]),
    optim=AdamOptimizerFactory(lr=3e-3),
    gamma=1.0,
    gae_lambda=0.8,
)
algorithm.run_training(
    OnPolicyTrainerParams(
        training_collector=Collector(algorithm, envs, VectorReplayBuffer(ROLLOUT, COPIES)),
        max_epochs=1,
        epoch_num_steps=50 * ROLLOUT,
        collection_step_num_env_steps=ROLLOUT,
        update_step_num_repetitions=4,
        batch_size=800,
        show_progress=False,
        verbose=False,
    )
)

agent = skpgym.Agent(lambda batch: actor(batch)[0].argmax(dim=1), batched=True)
print(skpgym.benchmark(agent, TASK))
