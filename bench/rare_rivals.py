"""Why `rare` draws from likely cuts: its error beside that of three other estimators, for the same number of flows.

The rivals are plain versions, for networks whose arcs are all alike: capacity 1 and one failure probability.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.random import Generator
from scipy import special

import jaxnet
from bench import networks
from bench.commands import ANSWERS
from bench.timing import table

FLOWS, RUNS = 100_000, 10


@dataclass(frozen=True)
class Case:
    network: jaxnet.Network

    @property
    def arcs(self) -> int:
        return len(self.network.arcs)

    @property
    def chance(self) -> float:
        return self.network.arcs[0].probabilities[0]

    def fails(self, down: np.ndarray) -> np.ndarray:
        """Whether the network fails [states] with the arcs `down` [states, arcs]."""
        return np.asarray(jaxnet.max_flow(self.network, (~down).astype(np.uint8))) < float(self.network.demand or 0)


def likely_cuts(case: Case, random: Generator) -> float:
    return jaxnet.reliability(case.network, method="rare", samples=FLOWS, seed=random.integers(2**32)).unreliability


def cross_entropy(case: Case, random: Generator) -> float:
    """One failure probability an arc, fitted in ten steps that cool from 0.5. A tenth of the draws are untilted."""

    def weighed(tilted: np.ndarray, chance: float, count: int) -> tuple[np.ndarray, np.ndarray]:
        down = random.random((count, case.arcs)) < np.where(random.random((count, 1)) < 0.1, chance, tilted)
        log_ratio = down @ np.log(tilted / chance) + ~down @ np.log((1 - tilted) / (1 - chance))
        return down, case.fails(down) * np.exp(-np.logaddexp(math.log(0.1), math.log(0.9) + log_ratio))

    tilted = np.full(case.arcs, 0.5)
    for chance in np.geomspace(0.3, case.chance, 10):
        down, weights = weighed(tilted, chance, FLOWS // 20)
        if weights.any():
            tilted = 0.2 * tilted + 0.8 * (weights / weights.sum()) @ down
    return float(weighed(tilted, case.chance, FLOWS // 2)[1].mean())


def permutations(case: Case, random: Generator) -> float:
    """Arcs fail in a random order. Bisection finds how many must, and that number's chance is a binomial tail."""
    steps = case.arcs.bit_length()
    order = random.random((FLOWS // steps, case.arcs)).argsort(axis=1)
    survived = np.zeros(len(order), int)
    for step in reversed(range(steps)):
        survived += ~case.fails(order < survived[:, None] + 2**step) * 2**step
    return float(special.bdtrc(survived, case.arcs, case.chance).mean())


def splitting(case: Case, random: Generator) -> float:
    """Fixed effort: the failure probability is halved level by level, and the survivors are copied and then moved."""
    chances, moves = np.geomspace(1, case.chance, 1 - round(math.log2(case.chance))), 4
    down, estimate = np.ones((FLOWS // (len(chances) * (moves + 1)), case.arcs), bool), 1.0
    for chance, ratio in zip(chances[1:], chances[1:] / chances[:-1], strict=True):
        down &= random.random(down.shape) < ratio
        fails = case.fails(down)
        if not fails.any():
            return 0.0
        down, estimate = random.choice(down[fails], len(down)), estimate * fails.mean()
        for _ in range(moves):
            moved = np.where(random.random(down.shape) < 0.2, random.random(down.shape) < chance, down)
            down = np.where(case.fails(moved)[:, None], moved, down)
    return estimate


def rows() -> Iterator[list]:
    cases = {
        name: (networks.load(name), ANSWERS[name]["unreliability"])
        for name in ("dodecahedron", "dodecahedron-rare", "grid12-rare")
    }
    for name, (network, truth) in (cases | {"3 inner necks": networks.bottlenecks(3)}).items():
        row: list = [name, truth]
        for estimator in (likely_cuts, cross_entropy, permutations, splitting):
            found = np.array([estimator(Case(network), np.random.default_rng(seed)) for seed in range(RUNS)])
            row.append(f"{np.sqrt(np.mean((found / truth - 1) ** 2)):.1%}")
        yield row


def run() -> None:
    header = ["network", "unreliability", "`rare`", "cross-entropy", "permutation Monte Carlo", "splitting"]
    table(f"Root mean square relative error at {FLOWS:,} flows, over {RUNS} seeds", header, rows())
