"""Published grids of 300 to 10,000 buses, whose units fail 5% of the time and whose branches 0.05%."""

import importlib.util
import json
import statistics
import tempfile
from collections.abc import Iterator
from pathlib import Path

import numpy as np

import jaxnet
from bench import peers
from bench.networks import SHARED
from bench.timing import command, race, seconds, table
from jaxnet.network.problem import build_problem

CASES = ["300_ieee", "1354_pegase", "2000_goc", "2383wp_k", "6470_rte", "10000_goc"]
FAILURES = ("--failure-probability", 0.0005, "--unit-failure-probability", 0.05)
STRESSED = "10480_goc"  # its units have a twelfth to spare, and it has no reference value
_PEER_STATES = 100
_PLAIN_HEADER = ["case", "samples", "µs a sample", "OR-Tools, µs", "x OR-Tools", "`repair.py` x OR-Tools"]
_LIMIT = 5


def file_of(case: str) -> Path:
    return SHARED / f"data/pglib/pglib_opf_case{case}.m"


def is_here() -> bool:
    if not file_of(CASES[0]).exists():
        print("Skipped the grids: ../shared/data/pglib is not here.\n")
    return file_of(CASES[0]).exists()


def prototype(case: str, samples: int) -> float:
    """The seconds a sample of the yardstick in Numba, draws included."""
    spec = importlib.util.spec_from_file_location("repair", SHARED / "reference/repair.py")
    spec.loader.exec_module(module := importlib.util.module_from_spec(spec))
    tails, heads, capacities, failing, two_way, source, demand = module.read_case(file_of(case).read_text())
    flow = module.spread_flow(tails, heads, capacities, two_way, source, demand)
    owners = np.c_[tails, heads].ravel()
    slots = np.argsort(owners, kind="stable")
    room = np.c_[capacities - flow, capacities * two_way + flow].ravel()
    graph = (
        flow,
        room,
        np.c_[heads, tails].ravel(),
        np.searchsorted(owners[slots], np.arange(source + 3)),
        slots,
        source,
    )
    return (
        race(lambda: module.shortfalls(*module.draw(failing, samples, np.random.default_rng(0)), *graph), rounds=2)[0]
        / samples
    )


def plain_sampling(case: str) -> list:
    network = jaxnet.read(file_of(case), failure_probability=0.0005, unit_failure_probability=0.05)
    problem = build_problem(network)
    ortools = peers.OrTools(problem.graph)
    states = ortools.arranged(peers.numpy_draws(problem, _PEER_STATES, np.random.default_rng(0)))
    jaxnet.reliability(network, method="crude", samples=100, seed=0)
    peer = race(lambda: ortools.flows(states), rounds=2)[0] / _PEER_STATES
    samples = int(float(f"{100 / peer:.1g}"))
    ours = seconds(lambda: jaxnet.reliability(network, method="crude", samples=samples, seed=0)) / samples
    return [case, samples, ours * 1e6, peer * 1e6, peer / ours, peer / prototype(case, samples // 10)]


def with_geometric_mean() -> Iterator[list]:
    rows = []
    for case in CASES:
        rows.append(plain_sampling(case))
        yield rows[-1]
    yield ["geometric mean", "", "", "", *(statistics.geometric_mean(row[at] for row in rows) for at in (4, 5))]


def run_stressed() -> None:
    if is_here():
        table("Plain samples on a stressed grid (target: 4 x OR-Tools)", _PLAIN_HEADER, [plain_sampling(STRESSED)])
        done = command("rank", file_of("10000_goc"), *FAILURES, "--add", 50, "--seed", 0)
        best = done.output["arcs"][0]
        row = ["10000_goc", done.seconds, 8, done.output["samples"], best["gain"], best["std_error"]]
        table("`rank` as a whole command", ["case", "seconds", "target", "samples", "best gain", "its error"], [row])


def whole_commands(case: str) -> list:
    known = json.loads((SHARED / "cases/answers.json").read_text())[f"pglib_opf_case{case}"]
    lines = [
        ("reliability", "--rel-error", 0.01),
        ("shortfall", "--rel-error", 0.01),
        ("rank", "--add", 50),
        ("rank", "--add", 50, "--measure", "shortfall"),
        ("plan", "--budget", 500, "--step", 50),
        ("plan", "--budget", 500, "--step", 50, "--measure", "shortfall"),
    ]
    runs = [command(name, file_of(case), *FAILURES, *options) for name, *options in lines]
    off = []
    for run, key, error in zip(
        runs, ("unreliability", "expected_shortfall"), ("std_error", "shortfall_std_error"), strict=False
    ):
        if not run.output["precision_met"]:
            raise AssertionError(f"{key} of {case} is short of 1%")
        off.append(f"{(run.output[key] - known[key]) / np.hypot(run.output['std_error'], known[error]):+.1f}")
    return [case, *(run.seconds for run in runs), max(run.peak_megabytes for run in runs), ", ".join(off)]


def run() -> None:
    if is_here():
        table("Plain samples on grids", _PLAIN_HEADER, with_geometric_mean())
        names = ["reliability", "shortfall", "rank", "rank by shortfall", "plan", "plan by shortfall"]
        header = ["case", *(f"{name}, s" for name in names), "peak memory, MB", "off the reference, in errors"]
        table("Whole commands on grids", header, map(whole_commands, CASES))


def under_a_limit(name: str, arc: str, *network: object) -> list:
    lines = [
        ("reliability",),
        ("reliability", "--method", "exact"),
        ("reliability", "--method", "rare"),
        ("shortfall",),
        ("curve", "--arc", arc),
        ("distribution",),
        ("rank", "--add", 50),
        ("importance",),
        ("plan", "--budget", 500, "--step", 50),
    ]
    effort = ("--rel-error", 1e-5, "--time-limit", _LIMIT)
    runs = {line: command(line[0], *network, *line[1:], *effort) for line in lines}
    slowest = max(runs, key=lambda line: runs[line].seconds)
    empty = [
        " ".join(map(str, line)) for line, run in runs.items() if "before any figure" in str(run.output["warnings"])
    ]
    memory = max(run.peak_megabytes for run in runs.values())
    return [name, runs[slowest].seconds, " ".join(map(str, slowest)), memory, ", ".join(empty) or "none"]


def run_limits() -> None:
    if not is_here():
        return
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "path.csv"
        path.write_text(
            "from,to,capacity,failure_probability\n" + "".join(f"{at},{at + 1},5,1e-6\n" for at in range(100_000))
        )
        ends = ("--source", 0, "--sink", 100_000, "--demand", 5)
        roads = ("--source", 1, "--sink", 1500, "--demand", 1000, "--failure-probability", 0.01)
        networks = [
            ("10000_goc", "gen-1", file_of("10000_goc"), *FAILURES),
            ("10480_goc, stressed", "gen-1", file_of("10480_goc"), *FAILURES),
            ("Chicago Regional", "1", SHARED / "data/tntp/ChicagoRegional_net.tntp", *roads),
            ("a path of 100,000 arcs", "1", path, *ends),
        ]
        header = ["network", "slowest of nine commands, s", "which", "peak memory, MB", "without any figure"]
        table(f"Under --time-limit {_LIMIT}", header, (under_a_limit(*network) for network in networks))
        table("`info`", ["network", "seconds"], ([name, command("info", *rest).seconds] for name, _, *rest in networks))
