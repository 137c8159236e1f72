"""The JAX tasks and the Gymnasium ones are two statements of the same rules."""

import gymnasium
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from gymnasium.spaces import flatten
from gymnax.environments.environment import Environment
from scipy import stats

import skpgym
from skpgym.envs.faces.single import step_rule_of
from skpgym.envs.tasks import TASKS, short_name
from skpgym.jax.draws import TracedDraws
from skpgym.model.streams import episode_keys

FORMS = [(name, {}) for name in TASKS] + [("skpgym/Memory-v0", {"difficulty": 0.4})]
every = pytest.mark.parametrize(
    ("name", "options"), FORMS, ids=[short_name(name) + "+" * bool(own) for name, own in FORMS]
)


def outcome_in(plain, action):
    """What the Gymnasium environment has drawn for this step."""
    simulator, state = step_rule_of(plain), plain.state
    if hasattr(simulator, "episodes"):
        future, is_free = simulator.episodes, isinstance(plain.instance, skpgym.FreeOrder)
        following = -1 if is_free else np.append(future.offers[0], -1)[state.step + 1]
        return future.weights[0, action - 1 if is_free else state.step, 0], following
    law = plain.instance.weights
    weights = simulator.future[0, : law.n]
    if np.ndim(action):
        return weights @ action / law.mean.mean()
    ratio, cv = weights[state.item] / law.mean[state.item], (law.std / law.mean)[state.item]
    if isinstance(law, skpgym.Normal | skpgym.AR1Normal):
        return (ratio - 1) / cv
    return cv and (np.log(ratio) + np.log1p(cv**2) / 2) / np.sqrt(np.log1p(cv**2))


@pytest.mark.slow
@every
def test_the_same_instances_and_weights_give_the_same_observations_and_rewards(name, options):
    env, _ = skpgym.jax.make(name, split="test", **options)
    plain = gymnasium.make(name, split="test", scale_rewards=True, **options).unwrapped
    advance, observe = map(jax.jit, (env.rules.advance, env.get_obs))
    plain.action_space.seed(0)
    for seed in range(6):
        (theirs, _), terminated = plain.reset(seed=seed), False
        batch = env._source.draw(episode_keys(*np.array([[seed], [0]], np.uint64)))
        state = env.rules.start(batch, TracedDraws(jax.random.key(0), 0))
        if hasattr(plain, "action_masks"):
            state = state._replace(item=plain.state.item)
        while True:
            ours, space = observe(state), plain.observation_space
            assert flatten(space, ours) == pytest.approx(flatten(space, theirs), rel=1e-4, abs=1e-4)
            if terminated:
                break
            action = plain.action_space.sample()
            state, reward, is_over = advance(state, action, outcome_in(plain, action))
            theirs, paid, terminated, _, _ = plain.step(action)
            assert (float(reward), is_over) == (pytest.approx(paid, rel=2e-4, abs=1e-4), terminated)


def first_episodes(env, params, copies, steps):
    """Each copy's return under random actions, and its first and its last observation."""

    def one(key):
        def step(carry, key):
            state, is_on = carry
            key, other = jax.random.split(key)
            action = env.action_space(params).sample(other)
            observation, state, reward, done, *_ = env.step(key, state, action, params)
            return (state, is_on & ~done), (reward * is_on, observation, is_on & done)

        first, state = env.reset(key, params)
        _, (rewards, seen, ends) = jax.lax.scan(step, (state, True), jax.random.split(key, steps))
        return rewards.sum(), first, seen[ends.argmax()], ends.sum()

    return jax.jit(jax.vmap(one))(jax.random.split(jax.random.key(1), copies))


@pytest.mark.slow
@every
def test_its_own_draws_give_the_same_returns_and_instances(name, options):
    copies, task = 6000, TASKS[name]
    options = options | {"observation": task.observation.replace("items", "flat")}
    envs = gymnasium.make_vec(name, copies, **options)
    envs.action_space.seed(0)
    theirs, returns, playing, steps = envs.reset(seed=0)[0], 0.0, np.ones(copies, bool), 0
    while playing.any():
        _, rewards, terminated, _, _ = envs.step(envs.action_space.sample())
        returns, playing, steps = returns + rewards * playing, playing & ~terminated, steps + 1
    env, params = skpgym.jax.make(name, **options)
    ours, first, following, ends = map(np.asarray, first_episodes(env, params, copies, steps + 3))
    assert (ends == 1).all()
    assert env.observation_space(params).contains(first)
    assert stats.ks_2samp(ours.round(3), returns.round(3)).pvalue > 1e-3
    for starts in (first, following):
        margin = 5 * np.sqrt(2 * theirs.var(axis=0) / copies) + 1e-4
        assert (
            np.abs(starts.mean(axis=0, dtype=float) - theirs.mean(axis=0, dtype=float)) <= margin
        ).all()
    assert (first != following).any(axis=1).mean() == pytest.approx(
        1.0 * (task.held_out > 1), abs=0.001
    )


def test_it_is_a_pure_gymnax_environment():
    env, params = skpgym.jax.make("Rooms", split="validation")
    key = jax.random.PRNGKey(3)
    observation, state = env.reset(key, params)
    parts = env.observation_space(params).spaces  # Before gymnax 1.0, its Dict cannot test a dict.
    assert {name for name in parts if parts[name].contains(observation[name])} == set(observation)
    assert "callback" not in str(jax.make_jaxpr(env.step)(key, state, 1, params))
    flat = skpgym.jax.make("Rooms", observation="flat")[0]
    ours, theirs = (one.step(flat, key, state, 1, params) for one in (type(env), Environment))
    assert jax.tree.structure(ours) == jax.tree.structure(theirs)
    assert len(skpgym.jax.make("Rooms", legacy_step=True)[0].step(key, state, 1, params)) == 5
    capacities = [
        one.capacities[:, 0].tolist() for one in skpgym.task_instances("Rooms", "validation")
    ]
    assert state.rooms.tolist() in capacities
    with pytest.raises(skpgym.InputError, match="unknown observation 'features'"):
        skpgym.jax.make("Rooms", observation="features")


def test_neighbouring_keys_give_independent_normal_numbers():
    keys = jax.vmap(jax.random.key)(jnp.arange(400_000))
    scores = np.asarray(jax.vmap(lambda key: TracedDraws(key, 0).normal())(keys), float)
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 0.005
    assert (scores > 3.5).sum() == pytest.approx(400_000 * stats.norm.sf(3.5), abs=30)


def test_a_recurrent_policy_is_scored_as_its_numpy_twin():
    def act(raw, key, total):
        total += raw[7]
        return (total < 4) & (raw[2] > 0.1), total

    class Twin:
        def reset(self):
            self.total = np.float32(0)

        def __call__(self, raw):
            action, self.total = act(raw, None, self.total)
            return action

    agents = skpgym.jax.agent(act, memory=jnp.zeros(())), Twin()
    ours, theirs = (skpgym.benchmark(one, "Memory", episodes=4) for one in agents)
    assert (ours.gaps, ours.observation) == (pytest.approx(theirs.gaps), "raw")


def test_a_policy_that_samples_gets_new_keys_and_the_same_score_again():
    coin = skpgym.jax.agent(lambda _, key: jax.random.bernoulli(key))
    first, again = (skpgym.benchmark(coin, "Basic", episodes=2000) for _ in range(2))
    assert (
        first.gap == again.gap == pytest.approx(skpgym.benchmark("random", "Basic").gap, abs=0.12)
    )
