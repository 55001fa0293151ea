"""One more ladder, for failure that needs both a crowd and a few very reliable arcs.

Take two routes, each a bridge in series with a mesh. The list has both bridges, and a ladder finds both meshes. But one
bridge with the other route's mesh is a crowd that the list misses, is outnumbered on the early rungs, and is gone once
the meshes are held up. So the arcs of likely cuts that the early rungs never showed are *eased*: at each rung they take
the power at which they keep pace with the crowd. The failure that needs them is left to that ladder.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np
from numpy.random import Generator

from jaxnet.network.problem import Flags, Floats, Integers
from jaxnet.runtime.budget import Stop
from jaxnet.sampling.tempering.smc import LEAST_POWER, TemperingSchedule, piloted

_MISSED = 4  # two pilots that see the same failure seldom differ by as much


def with_eased(
    ladders: list[TemperingSchedule],
    likely: Flags,
    is_unlisted: Callable[[Integers], Flags],
    negligible: float,
    run_work: float,
    random: Generator,
    stop: Stop,
) -> list[TemperingSchedule] | None:
    """`ladders`, after one that eases some `likely` [arcs] if it finds a chance over `negligible` that they miss."""
    plain = ladders[0]
    eased = likely & ~plain.seen
    if not eased.any() or len(plain.powers) < 2:
        return ladders
    shares = np.append(0, plain.logs / min(plain.logs[-1], -LEAST_POWER))

    def path(power: float) -> Floats:
        pace = np.interp(power, np.append(0, plain.powers), shares) if power < 1 else 1
        return np.where(eased, np.clip(pace, LEAST_POWER, power), power)

    if (ladder := piloted(plain.chain, run_work, random, stop, path)) is None:
        return None
    without, behind = plain.chain.holding(eased), plain.chain.holding(plain.deciding)

    def share(states: Integers) -> float:
        return float((is_unlisted(states) & ~without.fails(states) & ~behind.fails(states)).mean())

    # A share that is too small to be left among the last states is about its root halfway up.
    found = ladder.total * max(share(ladder.last), share(ladder.halfway) ** 2) if len(ladder.last) else 0
    if found <= max(negligible, _MISSED * plain.total * share(plain.last)):
        return ladders
    return [ladder, replace(plain, chain=without), *ladders[1:]]
