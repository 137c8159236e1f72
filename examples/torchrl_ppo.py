"""Train PPO with TorchRL on a task's native vector environment, and score it."""

import gymnasium
import torch
from tensordict.nn import TensorDictModule
from torchrl.envs import ExplorationType, GymWrapper
from torchrl.modules import MLP, ProbabilisticActor, ValueOperator
from torchrl.objectives import ClipPPOLoss
from torchrl.objectives.value import GAE

import skpgym

TASK, COPIES, STEPS, UPDATES = "skpgym/Basic-v0", 256, 25, 60

torch.manual_seed(0)
native = gymnasium.make_vec(TASK, COPIES, autoreset_mode="SameStep")
envs = GymWrapper(native, categorical_action_encoding=True)
envs.set_seed(0)
inputs = native.single_observation_space.shape[0]
network = MLP(inputs, 2, num_cells=[64, 64], activation_class=torch.nn.ReLU)
actor = ProbabilisticActor(
    TensorDictModule(network, ["observation"], ["logits"]),
    in_keys=["logits"],
    distribution_class=torch.distributions.Categorical,
    return_log_prob=True,
    default_interaction_type=ExplorationType.RANDOM,
)
critic = ValueOperator(MLP(inputs, 1, num_cells=[64, 64], activation_class=torch.nn.ReLU))
add_advantages = GAE(gamma=1.0, lmbda=0.8, value_network=critic, average_gae=True)
objective = ClipPPOLoss(actor, critic, entropy_coeff=0.02)
optimiser = torch.optim.Adam(objective.parameters(), lr=3e-3)

for _ in range(UPDATES):
    with torch.no_grad():
        rollout = envs.rollout(STEPS, actor)
        rollout["next", "reward"] /= 50
        rollout = add_advantages(rollout).reshape(-1)
    for _ in range(4):
        for rows in torch.randperm(len(rollout)).chunk(6):
            losses = objective(rollout[rows])
            optimiser.zero_grad()
            (losses["loss_objective"] + losses["loss_critic"] + losses["loss_entropy"]).backward()
            optimiser.step()

agent = skpgym.Agent(lambda batch: network(torch.tensor(batch)).argmax(dim=1), batched=True)
print(skpgym.benchmark(agent, TASK))
