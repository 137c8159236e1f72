"""Train rejax's PPO under `jax.jit` on the task Basic, and score it."""

import jax
from rejax import PPO

import skpgym

STEPS, COPIES, ROLLOUT, EPOCHS, MINIBATCHES = 3_000_000, 512, 25, 4, 8

env, params = skpgym.jax.make("skpgym/Basic-v0", scale_rewards=True, legacy_step=True)
algorithm = PPO.create(
    env=env,
    env_params=params,
    agent_kwargs={"activation": "relu"},
    total_timesteps=STEPS,
    eval_freq=STEPS,
    num_envs=COPIES,
    num_steps=ROLLOUT,
    num_epochs=EPOCHS,
    num_minibatches=MINIBATCHES,
    learning_rate=2e-3,
    gamma=1.0,
    gae_lambda=0.8,
    ent_coef=0.02,
    max_grad_norm=0.5,
)
trained, _ = jax.jit(algorithm.train)(jax.random.PRNGKey(0))


def act(observation, key):
    """The likeliest action. `algorithm.make_act(trained)` would sample one."""
    network, weights = algorithm.actor, trained.actor_ts.params
    return network.apply(weights, observation[None], method="_action_dist").mode()[0]


print(skpgym.benchmark(skpgym.jax.agent(act), "skpgym/Basic-v0"))
