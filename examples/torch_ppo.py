"""PPO in one file of plain torch, on the native vector environment."""

import gymnasium
import torch
from torch import nn

import skpgym

TASK, COPIES, STEPS, UPDATES = "skpgym/Basic-v0", 512, 25, 60
REWARD_SCALE, LAMBDA, CLIP = 0.02, 0.8, 0.2


def network(inputs):
    return nn.Sequential(
        nn.Linear(inputs, 64), nn.ReLU(), nn.Linear(64, 64), nn.ReLU(), nn.Linear(64, 1)
    )


def choices(observations):
    return torch.distributions.Bernoulli(logits=actor(observations)[..., 0])


@torch.no_grad()
def collect(observations):
    """A rollout of all copies, with its advantages, and the observations to go on from."""
    steps = []
    for _ in range(STEPS):
        actions = choices(observations).sample()
        following, rewards, ended, _, _ = envs.step(actions.numpy())
        steps.append((observations, actions, torch.tensor(rewards).float(), torch.tensor(~ended)))
        observations = torch.tensor(following)
    seen, actions, rewards, goes_on = map(torch.stack, zip(*steps, strict=True))
    values = critic(torch.cat([seen, observations[None]]))[..., 0]
    advantages = REWARD_SCALE * rewards + goes_on * values[1:] - values[:-1]
    for step in reversed(range(STEPS - 1)):
        advantages[step] += LAMBDA * goes_on[step] * advantages[step + 1]
    rollout = seen, actions, choices(seen).log_prob(actions), advantages, advantages + values[:-1]
    return [part.flatten(0, 1) for part in rollout], observations


def improve(seen, actions, old_log_chances, advantages, returns):
    now = choices(seen)
    ratios = (now.log_prob(actions) - old_log_chances).exp()
    advantages = (advantages - advantages.mean()) / advantages.std()
    gain = torch.minimum(ratios * advantages, ratios.clamp(1 - CLIP, 1 + CLIP) * advantages)
    loss = (critic(seen)[:, 0] - returns).square() / 2 - gain - 0.02 * now.entropy()
    optimiser.zero_grad()
    loss.mean().backward()
    optimiser.step()


torch.manual_seed(0)
envs = gymnasium.make_vec(TASK, COPIES, autoreset_mode="SameStep")
actor, critic = (network(envs.single_observation_space.shape[0]) for _ in range(2))
optimiser = torch.optim.Adam([*actor.parameters(), *critic.parameters()], lr=3e-3)
observations = torch.tensor(envs.reset(seed=0)[0])
for _ in range(UPDATES):
    rollout, observations = collect(observations)
    for _ in range(4):
        for rows in torch.randperm(COPIES * STEPS).chunk(6):
            improve(*(part[rows] for part in rollout))

agent = skpgym.Agent(lambda batch: actor(torch.tensor(batch))[:, 0] > 0, batched=True)
print(skpgym.benchmark(agent, TASK))
