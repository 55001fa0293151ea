"""Do intervals cover as stated, and do standard errors match the spread? 200 seeds a row."""

from collections.abc import Iterator

import numpy as np

import jaxnet
from bench import networks
from bench.commands import ANSWERS
from bench.timing import table

SEEDS = 200
ROUNDING = 1e-9  # of the known answers
CASES = [
    ("expansion25", {"method": "crude", "samples": 2000}),
    ("expansion25", {"method": "importance", "rounds": 1, "samples": 2000}),
    ("expansion25", {"method": "stratified", "rounds": 2, "samples": 2000}),
    ("dodecahedron", {"method": "crude", "samples": 300}),
    ("dodecahedron", {"method": "crude", "rel_error": 0.05}),
    ("grid6", {"method": "stratified", "splits": 20, "rel_error": 0.02}),
    ("grid4-three-state", {"method": "rare", "rel_error": 0.02}),
    ("rts-generation", {"method": "rare", "samples": 2000}),
    ("dodecahedron-rare", {"method": "rare", "samples": 500}),
    ("dodecahedron-rare", {"method": "rare", "rel_error": 0.01}),
    ("lattice4-rare", {"method": "rare", "rel_error": 0.01}),
    ("grid12-rare", {"method": "auto", "rel_error": 0.02}),
    ("3 inner necks", {"method": "rare", "samples": 2000}),
]


def rows() -> Iterator[list]:
    for name, options in CASES:
        network, truth = (
            (networks.load(name), ANSWERS[name]["unreliability"]) if name in ANSWERS else networks.bottlenecks(3)
        )
        found = [jaxnet.reliability(network, seed=seed, **options) for seed in range(SEEDS)]
        values, errors = np.array([(each.unreliability / truth, each.std_error / truth) for each in found]).T
        low, high = np.array([each.unreliability_ci for each in found]).T
        covered = np.mean((low <= truth * (1 + ROUNDING)) & (truth * (1 - ROUNDING) <= high))
        spread = values.std(ddof=1)
        settings = ", ".join(f"{key} {value}".removeprefix("method ") for key, value in options.items())
        if spread < ROUNDING:
            yield [name, settings, found[0].interval, f"{covered:.1%}", "no spread", ""]
            continue
        bias = (values.mean() - 1) / (spread / SEEDS**0.5)
        yield [
            name,
            settings,
            found[0].interval,
            f"{covered:.1%}",
            f"{spread / np.sqrt((errors**2).mean()):.2f}",
            f"{bias:+.1f}",
        ]


def run() -> None:
    header = ["network", "settings", "interval", "covered", "spread / standard error", "bias / its error"]
    table(f"Coverage of 95% intervals over {SEEDS} seeds", header, rows())
