"""Trains a linear agent in Gymnasium by the cross-entropy method, and makes it a solver.

python examples/linear_agent.py
orbench solve --solver examples/linear_agent.py:LinearAgent --instance vrpsd-short-q50-moderate
"""

import hashlib
import json
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np

from orbench import InputError, Policy, Problem, Setting, Setup, Solver, parameter
from orbench.gym import AgentPolicy, Design, RoutingVectorEnv

TARGETS = 10
FEATURES = 7  # the observation starts with the features of each target


def act(weights: np.ndarray, observations: np.ndarray, masks: np.ndarray) -> np.ndarray:
    """The best allowed target, or else the depot. `weights` is ([episodes,] features)."""
    targets = observations[:, : TARGETS * FEATURES].reshape(-1, TARGETS, FEATURES)
    scores = np.where(masks[:, :TARGETS], (targets * weights[..., None, :]).sum(axis=2), -np.inf)
    return np.where(masks[:, :TARGETS].any(axis=1), scores.argmax(axis=1), TARGETS)


def served_by(population: np.ndarray, env: RoutingVectorEnv, seed: int) -> np.ndarray:
    """What each row of weights serves on one and the same scenario."""
    observations, _ = env.reset(seed=[seed] * env.num_envs)
    served = np.zeros(env.num_envs)
    running = np.ones(env.num_envs, bool)
    while running.any():
        observations, rewards, ended, _, _ = env.step(
            act(population, observations, env.action_masks())
        )
        served += rewards * running
        running &= ~ended
    return served


def train(instance: str, path: Path, generations: int = 12, scenarios: int = 4) -> None:
    env = RoutingVectorEnv(instance, num_envs=48, targets=TARGETS)
    rng = np.random.default_rng(0)
    mean = np.zeros(FEATURES)
    spread = np.ones(FEATURES)
    for generation in range(generations):
        population = rng.normal(mean, spread, (env.num_envs, FEATURES))
        served = np.mean(
            [served_by(population, env, generation * scenarios + k) for k in range(scenarios)],
            axis=0,
        )
        elite = population[np.argsort(served)[-8:]]
        mean = elite.mean(axis=0)
        spread = elite.std(axis=0) + 0.05
        print(f"generation {generation}: {served.mean():.1f} served")
    path.write_text(json.dumps({"design": asdict(env.design), "weights": mean.tolist()}))


class LinearAgent(Solver):
    name = "linear-agent"
    needs_warm_up = True

    @dataclass(frozen=True)
    class Parameters:
        agent: str = parameter("agent.json", "the file that training wrote")

    def set_up(self, setting: Setting, models: Path | None) -> Setup:
        path = Path(self.parameters.agent)
        if not path.is_file():
            raise InputError(
                f"There is no agent at {path}. Train one with `python examples/linear_agent.py`."
            )
        content = path.read_bytes()
        self.agent = json.loads(content)
        # With the hash in the identity, results are not reused after training again.
        return Setup({"model": path.name, "hash": hashlib.sha256(content).hexdigest()})

    def prepare(self, problem: Problem, seed: int) -> Policy:
        weights = np.array(self.agent["weights"])
        return AgentPolicy(
            problem, Design(**self.agent["design"]), lambda seen, masks: act(weights, seen, masks)
        )


if __name__ == "__main__":
    train("vrpsd-short-q50-moderate", Path("agent.json"))
