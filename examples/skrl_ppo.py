"""Train skrl's PPO on a native vector environment, and score it."""

import gymnasium
import torch
from skrl.agents.torch.ppo import PPO, PPO_CFG
from skrl.envs.wrappers.torch import wrap_env
from skrl.memories.torch import RandomMemory
from skrl.models.torch import CategoricalMixin, DeterministicMixin, Model, MultiCategoricalMixin
from skrl.trainers.torch import SequentialTrainer
from skrl.utils import set_seed
from torch import nn

import skpgym

COPIES, ROLLOUT = 256, 25


class Network(Model):
    def __init__(self, env, outputs):
        Model.__init__(self, observation_space=env.observation_space, action_space=env.action_space)
        hidden = [nn.Linear(self.num_observations, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU()]
        self.layers = nn.Sequential(*hidden, nn.Linear(64, outputs))

    def compute(self, inputs, role=""):
        return self.layers(inputs["observations"]), {}


def network(mixin, env, outputs):
    model = type("Mixed", (mixin, Network), {"__init__": Network.__init__})(env, outputs)
    mixin.__init__(model)
    return model


def trained(task, steps, **options):
    """A function from a batch of observations to their likeliest actions."""
    envs = gymnasium.make_vec(
        task, COPIES, autoreset_mode="SameStep", scale_rewards=True, **options
    )
    env, shape = wrap_env(envs), envs.single_action_space.shape
    mixin, outputs = (MultiCategoricalMixin, 2 * shape[0]) if shape else (CategoricalMixin, 2)
    models = {"policy": network(mixin, env, outputs), "value": network(DeterministicMixin, env, 1)}
    settings = PPO_CFG(rollouts=ROLLOUT, learning_epochs=4, mini_batches=4, discount_factor=1.0)
    settings.learning_rate, settings.entropy_loss_scale = (2e-3, 2e-3), 0.01
    settings.experiment.write_interval = settings.experiment.checkpoint_interval = 0
    spaces = {"observation_space": env.observation_space, "action_space": env.action_space}
    memory = RandomMemory(memory_size=ROLLOUT, num_envs=COPIES)
    agent = PPO(models=models, memory=memory, cfg=settings, **spaces)
    run = {"timesteps": steps // COPIES, "headless": True, "disable_progressbar": True}
    SequentialTrainer(env=env, agents=agent, cfg=run).train()
    return lambda batch: (
        models["policy"].layers(torch.tensor(batch)).reshape(-1, *shape, 2).argmax(-1)
    )


set_seed(0)
act = trained("skpgym/Basic-v0", 400_000)
print(skpgym.benchmark(skpgym.Agent(act, batched=True), "Basic"))

act = trained("skpgym/OneShot-v0", 200_000, observation="flat", actions="multi-discrete")
print(skpgym.benchmark(skpgym.Agent(act, observation="flat", batched=True), "OneShot"))
