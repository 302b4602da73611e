"""Three ways to train a policy. Each gives a `Network`, which needs only NumPy to run."""

import functools
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from dataclasses import dataclass
from multiprocessing import get_context
from typing import Any

import numpy as np
from numpy import ndarray

from dynopt_env import run
from dynopt_env._support.checks import optional_module

NewEnv = Callable[[], Any]


@dataclass
class Network:
    """Each layer is a matrix whose last column is the bias. All but the last end in tanh."""

    layers: list[ndarray]

    def __call__(self, observation: ndarray) -> ndarray:
        for layer in self.layers[:-1]:
            observation = np.tanh(layer[:, :-1] @ observation + layer[:, -1])
        return self.layers[-1][:, :-1] @ observation + self.layers[-1][:, -1]


def pool_of(processes: int) -> ProcessPoolExecutor:
    return ProcessPoolExecutor(processes, get_context("spawn"))


@functools.cache
def _one_env(new_env: NewEnv) -> Any:
    return new_env()


def _observations(env: Any, policy: Network, seed: int) -> list[ndarray]:
    seen, is_over = [env.reset(seed=seed)[0]], False
    while not is_over:
        observation, _, _, is_over, _ = env.step(policy(seen[-1]))
        seen.append(observation)
    return seen


def _loss(new_env: NewEnv, power: float, seed: int, policy: Network) -> float:
    """With a power of 1, this is the offline error of one episode."""
    env = _one_env(new_env)
    benchmark, options = (env.spec.kwargs[name] for name in ("benchmark", "env_options"))
    result = run(benchmark, env.as_agent(policy), seed=seed, env_options=options)
    return float(np.mean(result.period_offline_errors**power))


def _search(
    new_env: NewEnv,
    policy_of: Callable[[ndarray], Network],
    start: ndarray,
    *,
    sigma: float,
    population: int,
    episodes: int,
    power: float,
) -> ndarray:
    """CMA-ES. In each generation, all policies meet the same new seed."""
    cma = optional_module("cma", extra="cma")
    rng = np.random.default_rng(episodes)  # So the rough search and the main one meet other seeds.
    # The losses are noisy, so the step size is fixed and the mean moves slowly.
    options = {"AdaptSigma": False, "CMA_cmean": 0.6, "seed": 1, "verbose": -9}
    search, means = cma.CMAEvolutionStrategy(start, sigma, options | {"popsize": population}), []
    with pool_of(2) as pool:
        for _ in range(episodes // population):
            candidates, seed = search.ask(), int(rng.integers(2**32, 2**63))
            loss = functools.partial(_loss, new_env, power, seed)
            search.tell(candidates, list(pool.map(loss, map(policy_of, candidates))))
            means.append(search.mean.copy())
    return np.mean(means[len(means) * 3 // 4 :], axis=0)  # One mean alone is noisy.


def _constant(env: Any, action: ndarray) -> Network:
    weights = np.zeros(env.action_space.shape + env.observation_space.shape)
    return Network([np.column_stack([weights, action])])


def _rough_action(new_env: NewEnv, episodes: int) -> ndarray:
    env = _one_env(new_env)
    policy_of, zero = functools.partial(_constant, env), np.zeros(env.action_space.shape)
    return _search(new_env, policy_of, zero, sigma=0.3, population=12, episodes=episodes, power=0.5)


def train_constant(new_env: NewEnv, *, episodes: int) -> Network:
    """The action with the lowest offline error, if the observation is ignored."""
    start, rest = _rough_action(new_env, episodes // 10), episodes - episodes // 10
    policy_of = functools.partial(_constant, _one_env(new_env))
    return policy_of(
        _search(new_env, policy_of, start, sigma=0.1, population=12, episodes=rest, power=1)
    )


def train_linear(new_env: NewEnv, *, episodes: int) -> Network:
    """It starts from a rough constant. Inputs are standardized, so one step size suits all."""
    env, rest = _one_env(new_env), episodes - episodes // 10
    constant = _constant(env, _rough_action(new_env, episodes // 10))
    (start,) = constant.layers
    seen = np.vstack([_observations(env, constant, 2**32 + k) for k in range(3)])
    centre, spread = seen.mean(axis=0), np.maximum(seen.std(axis=0), 0.25)

    def policy_of(numbers: ndarray) -> Network:
        layer = numbers.reshape(start.shape)
        weights = layer[:, :-1] / spread
        return Network([start + np.column_stack([weights, layer[:, -1] - weights @ centre])])

    # A few unlucky periods have very large errors. The square root stops them deciding the ranks.
    zero = np.zeros(start.size)
    return policy_of(
        _search(new_env, policy_of, zero, sigma=0.1, population=48, episodes=rest, power=0.5)
    )


def train_by_ppo(new_env: NewEnv, *, steps: int, seed: int) -> Network:
    """The result is the mean action of the last policy, without the noise of training."""
    torch, sb3 = (optional_module(name, extra="ppo") for name in ("torch", "stable_baselines3"))
    torch.set_num_threads(1)
    vectors = sb3.common.vec_env
    envs = vectors.VecNormalize(vectors.DummyVecEnv([new_env] * 16), norm_obs=False, gamma=0.9)
    model = sb3.PPO(
        "MlpPolicy",
        envs,
        n_steps=256,
        batch_size=512,
        n_epochs=8,
        gamma=0.9,
        gae_lambda=1.0,
        learning_rate=lambda share_left: 0.002 * share_left,
        policy_kwargs={"log_std_init": -0.3},
        seed=seed,
    ).learn(steps)
    layers = [*model.policy.mlp_extractor.policy_net[::2], model.policy.action_net]
    pairs = ((layer.weight.detach().numpy(), layer.bias.detach().numpy()) for layer in layers)
    return Network([np.column_stack(pair).astype(float) for pair in pairs])
