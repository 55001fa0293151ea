"""How long `jaxnet.read` takes, and that the time grows no faster than the file."""

import json
import random
import tempfile
from collections.abc import Callable, Iterator
from functools import partial
from pathlib import Path

import jaxnet
from bench.timing import race, table

PGLIB = Path(__file__).resolve().parents[2] / "shared/data/pglib"
SIZES = (10_000, 100_000)

Links = list[tuple[int, int, float, float]]


def links(count: int) -> Links:
    """A ring with chords. Hardly two capacities or probabilities are equal, which is the slow case."""
    draw, nodes = random.Random(0), count * 2 // 3
    ends = [(k % nodes + 1, (k + 1 + k // nodes * 7) % nodes + 1) for k in range(count)]
    return [(*pair, round(draw.uniform(10, 900), 3), round(draw.uniform(1e-4, 1e-2), 8)) for pair in ends]


def as_csv(arcs: Links) -> str:
    rows = (f"a{k},{tail},{head},{capacity},{chance}\n" for k, (tail, head, capacity, chance) in enumerate(arcs))
    return "id,from,to,capacity,failure_probability\n" + "".join(rows)


def as_json(arcs: Links) -> str:
    keys = ("id", "tail", "head", "capacity", "failure_probability")
    rows = ((f"a{k}", str(tail), str(head), *rest) for k, (tail, head, *rest) in enumerate(arcs))
    return json.dumps({"arcs": [dict(zip(keys, row, strict=True)) for row in rows]})


def as_matpower(arcs: Links) -> str:
    buses = range(1, len(arcs) * 2 // 3 + 1)
    tables = {
        "bus": (f"{bus} 1 {bus % 977 / 10} 2.5 0 0 1 1.0 0.0 138 1 1.05 0.95" for bus in buses),
        "gen": ["1 0 0 10 -10 1.0 100 1 500 0"],
        "branch": (f"{tail} {head} 0.003 0.014 0.46 {rating} 0 0 0 0 1 -30 30" for tail, head, rating, _ in arcs),
    }
    return "".join(f"mpc.{name} = [\n" + ";\n".join(rows) + "\n];\n" for name, rows in tables.items())


WRITERS: dict[str, Callable[[Links], str]] = {"CSV": as_csv, "JSON": as_json, "MATPOWER": as_matpower}
OUTAGES = {"failure_probability": 5e-4, "unit_failure_probability": 0.05}


def made_up_rows() -> Iterator[list[object]]:
    with tempfile.TemporaryDirectory() as folder:
        for name, write in WRITERS.items():
            paths = [Path(folder, f"{name}{size}") for size in SIZES]
            for path, size in zip(paths, SIZES, strict=True):
                path.write_text(write(links(size)))
            options = OUTAGES if name == "MATPOWER" else {}
            small, large = race(*(partial(jaxnet.read, path, **options) for path in paths), rounds=3)
            yield [name, small, large, large / small]


def published_rows() -> Iterator[list[object]]:
    for path in sorted(PGLIB.glob("*case1????_*.m")):
        read = partial(jaxnet.read, path, **OUTAGES)
        yield [path.stem.removeprefix("pglib_opf_case"), len(read().arcs), *race(read, rounds=3)]


def run() -> None:
    sizes = [f"{size:,} arcs (s)" for size in SIZES]
    table("Reading a file (target: 100,000 arcs in 2 s)", ["format", *sizes, "ratio"], made_up_rows())
    if PGLIB.exists():
        table("Reading PGLib's grids of 10,000 buses", ["case", "arcs", "seconds"], published_rows())
    else:
        print("PGLib's grids are skipped: ../shared is not here.\n")
