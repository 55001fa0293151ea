"""A year of scenarios, as whole commands; and RTS-GMLC against two checks that use none of jaxnet's methods."""

import csv
import itertools
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from ortools.graph.python import max_flow

import jaxnet
from bench.networks import SHARED
from bench.timing import command, race, table
from examples import rts_gmlc

HARD = SHARED / "cases" / "hard" / "scenarios"
GMLC = SHARED / "data" / "rts-gmlc"
PEGASE, _PEGASE_PEAK = SHARED / "data" / "pglib" / "pglib_opf_case1354_pegase.m", 74_146
LOAD = "--scenarios=example:rts79-load"
_RAISED, _PLAIN_DRAWS, _PARTS = 1.3, 200_000, 10**6  # the loads' factor, and the parts of a megawatt in OR-Tools


def hourly_load() -> np.ndarray:
    return jaxnet.read_scenarios("example:rts79-load", jaxnet.example("rts-generation")).demand


def written(path: Path, columns: dict[str, np.ndarray]) -> str:
    np.savetxt(path, np.column_stack(list(columns.values())), "%.5f", ",", header=",".join(columns), comments="")
    return f"--scenarios={path}"


def areas(folder: Path, names: str, tie: dict, shift: int = 0) -> list[object]:
    """The arguments for copies of rts-generation in a chain, each with its load `shift` hours after the last."""
    units = jaxnet.to_dict(jaxnet.example("rts-generation"))["arcs"]
    arcs = [unit | {"id": name + unit["id"], "tail": "plant", "head": name} for name in names for unit in units]
    arcs += [{"tail": tail, "head": head, "directed": False} | tie for tail, head in itertools.pairwise(names)]
    nodes = [{"id": name, "demand": 2850} for name in names]
    jaxnet.write(jaxnet.from_dict({"source": "plant", "nodes": nodes, "arcs": arcs}), folder / "areas.json")
    loads = {name: np.roll(hourly_load(), shift * place) for place, name in enumerate(names)}
    return [folder / "areas.json", written(folder / "loads.csv", loads)]


def exact_years(folder: Path) -> Iterator[list]:
    one, firm, failing = (
        ["example:rts-generation", LOAD],
        {"capacity": 600},
        {"capacity": 600, "failure_probability": 0.01},
    )

    def line(name: str, key: str, known: object, *arguments: object) -> list:
        found = command(*arguments)
        value = found.output["points"][-1][key] if "points" in found.output else found.output[key]
        return [name, found.output["method"], f"{value:.10g}", known, found.seconds]

    yield line("rts-generation, LOLE", "lole", "9.394175489", "reliability", *one)
    yield line("unserved energy", "eue", "1176.29846", "shortfall", *one)
    yield line("curve of 9 points, at 750", "lole", "5.104758729", "curve", *one, "--arc=30", "--capacities=350:750:50")
    yield line("credit of 350 to 450", "credit", "44.848", "credit", *one, "--arc=30", "--capacity=450")
    yield line("two areas, firm tie, LOLE", "lole", "0.813678", "reliability", *areas(folder, "AB", firm))
    yield line("two areas, failing tie, unserved energy", "eue", "", "shortfall", *areas(folder, "AB", failing))
    unlimited = areas(folder, "ABC", {"capacity": "inf"})
    yield line("three areas, unlimited ties, LOLE", "lole", "0.138913921", "reliability", *unlimited)
    yield line("unserved energy", "eue", "24.26026", "shortfall", *unlimited)
    yield line("three areas, failing ties, LOLE", "lole", "", "reliability", *areas(folder, "ABC", failing))
    yield line("the same with loads that differ", "lole", "", "reliability", *areas(folder, "ABC", failing, shift=3))


def sampled_years(folder: Path) -> Iterator[list]:
    def line(name: str, key: str, target: object, *arguments: object) -> list:
        found = command(*arguments, "--seed=0")
        figures = found.output.get("before", found.output)
        return [name, figures[key], figures[f"{key}_std_error"], found.output["trusted"], found.seconds, target]

    grid = ["example:rts24-buses", "--rel-error=0.01"]
    yield line("rts24-buses, LOLE to 1%", "lole", 10, "reliability", *grid, LOAD)
    yield line("unserved energy to 1%", "eue", 10, "shortfall", *grid, LOAD)
    yield line("rank, the best gain to 1%", "lole", 20, "rank", *grid, LOAD, "--add=50")
    for name in ("three-areas", "three-areas-weather") if HARD.exists() else ():
        ring = HARD / f"{name}.json", f"--scenarios={HARD / name}.csv", "--rel-error=0.02"
        yield line(f"{name}, LOLE to 2%", "lole", 10, "reliability", *ring)
    if PEGASE.exists():
        load = written(folder / "pegase.csv", {"demand": hourly_load() / hourly_load().max() * _PEGASE_PEAK})
        odds = "--failure-probability=0.0005", "--unit-failure-probability=0.05"
        yield line(
            "1354_pegase, unserved energy to 5%", "eue", "", "shortfall", PEGASE, load, *odds, "--rel-error=0.05"
        )
    if GMLC.exists():
        jaxnet.write(rts_gmlc.build(GMLC), folder / "gmlc.json")
        profiles = [f"--scenarios={GMLC / name}" for name in rts_gmlc.PROFILES]
        yield line(
            "RTS-GMLC, LOLE to 5%", "lole", 120, "reliability", folder / "gmlc.json", "--rel-error=0.05", *profiles
        )


def tenfold(folder: Path) -> Iterator[list]:
    """Seconds for one year and for ten that differ: as whole commands, and in this process with the tables read."""
    for name in ("rts-generation", "rts24-buses"):
        network, growths = jaxnet.example(name), np.linspace(0.99, 1.01, 10)
        loads = hourly_load(), np.outer(growths, hourly_load()).ravel().round(5)
        tables = (jaxnet.read_scenarios({"demand": each}, network) for each in loads)
        runs = (partial(jaxnet.reliability, network, scenarios=each, rel_error=0.01, seed=0) for each in tables)
        asked = "reliability", f"example:{name}", "--rel-error=0.01", "--seed=0"
        whole = [command(*asked, written(folder / "years.csv", {"demand": each})).seconds for each in loads]
        for how, (one, ten) in {"whole command": whole, "analysis alone, compiled": race(*runs, rounds=3)}.items():
            yield [name, how, one, ten, ten / one]


def gmlc_columns(raised: float = 1) -> dict[str, np.ndarray]:
    columns = {}
    for name in rts_gmlc.PROFILES:
        headings, *rows = csv.reader((GMLC / name).read_text().splitlines())
        columns |= dict(list(zip(headings, np.array(rows, float).T, strict=True))[4:])
    return columns | {region: (columns[region] * raised).round(6) for region in "123"}


def by_convolution(network: jaxnet.Network, columns: dict[str, np.ndarray]) -> float:
    """The LOLE without lines, and with hydro units that never fail."""
    chances = np.ones(1)
    for unit in (arc for arc in network.arcs if arc.tail == "supply" and arc.id not in columns):
        size = int(unit.capacities[-1])
        chances = (
            np.pad(chances, (0, size)) * unit.probabilities[0] + np.pad(chances, (size, 0)) * unit.probabilities[1]
        )
    net = sum(column * (1 if name in "123" else -1) for name, column in columns.items())
    return float(np.append(0, np.cumsum(chances))[np.ceil(net).astype(int).clip(0, len(chances))].sum())


def by_or_tools(network: jaxnet.Network, columns: dict[str, np.ndarray]) -> tuple[float, float]:
    """The LOLE from plain draws, and its standard error."""
    number, rng = {name: place for place, name in enumerate([*network.node_ids, "load"])}, np.random.default_rng(0)
    hours = len(columns["1"])
    ends = [(arc.tail, arc.head) for arc in network.arcs] + [(node.id, "load") for node in network.nodes]
    tops = [columns.get(arc.id, np.full(hours, float(arc.capacities[-1]))) for arc in network.arcs]
    tops += [columns[node.group] * float(node.demand) / 2850 for node in network.nodes]
    whole = np.rint(np.column_stack(tops) * _PARTS).astype(np.int64)
    down = np.array([arc.probabilities[0] for arc in network.arcs] + [0] * len(network.nodes))
    both = [place for place, arc in enumerate(network.arcs) if not arc.directed]
    tails, heads = np.array(
        [(number[tail], number[head]) for tail, head in ends + [ends[place][::-1] for place in both]]
    ).T
    solver, failures = max_flow.SimpleMaxFlow(), 0
    arcs = solver.add_arcs_with_capacity(tails, heads, np.ones(len(tails), np.int64))
    for hour in rng.integers(hours, size=_PLAIN_DRAWS):
        capacities = whole[hour] * (rng.random(len(down)) >= down)
        solver.set_arcs_capacity(arcs, np.append(capacities, capacities[both]))
        solver.solve(number["supply"], number["load"])
        failures += solver.optimal_flow() < whole[hour, len(network.arcs) :].sum()
    return hours * failures / _PLAIN_DRAWS, hours * np.sqrt(failures * (1 - failures / _PLAIN_DRAWS)) / _PLAIN_DRAWS


def gmlc_checks() -> Iterator[list]:
    network = rts_gmlc.build(GMLC)
    for raised in (1, _RAISED):
        columns, started = gmlc_columns(raised), time.process_time()
        found = jaxnet.reliability(network, scenarios=columns, rel_error=0.02, seed=0)
        yield [f"loads times {raised}", "jaxnet", found.lole, found.lole_std_error, time.process_time() - started]
        yield ["", "hourly convolution without lines, a lower bound", by_convolution(network, columns), 0, ""]
    started = time.process_time()
    yield ["", f"OR-Tools, {_PLAIN_DRAWS:,} plain draws", *by_or_tools(network, columns), time.process_time() - started]


def run() -> None:
    with tempfile.TemporaryDirectory() as folder:
        table(
            "A year, exactly (target: 3 s)",
            ["question", "method", "found", "known", "seconds"],
            exact_years(Path(folder)),
        )
        header = ["question", "hours or MWh", "standard error", "trusted", "seconds", "target"]
        table("A year, sampled", header, sampled_years(Path(folder)))
        header = ["LOLE to 1% of", "seconds", "8,736 rows", "87,360 rows", "ratio"]
        table("Ten times the scenarios (target: 3, as a whole command)", header, tenfold(Path(folder)))
    if GMLC.exists():
        table("RTS-GMLC, checked", ["case", "by", "LOLE", "standard error", "seconds"], gmlc_checks())
    else:
        print("Skipped RTS-GMLC: ../shared/data/rts-gmlc is not here.\n")
