"""Build the RTS-GMLC power system from its published tables, and estimate how often it cannot serve its load.

    python examples/rts_gmlc.py FOLDER [OUT.json]

FOLDER holds bus.csv, branch.csv and gen.csv of github.com/GridMod/RTS-GMLC (DOE/NREL/Alliance), whose notice
applies to OUT.json too. This is a transport model of the thermal and hydro units and the AC lines, not a power flow.
"""

import argparse
import csv
from decimal import Decimal
from pathlib import Path

import jaxnet

SUPPLY = "supply"
UNIT_TYPES = {"CC", "CT", "HYDRO", "NUCLEAR", "ROR", "STEAM"}
HOURS_A_YEAR = 8760


def build(folder: str | Path) -> "jaxnet.Network":
    """Each bus demands its load, each line is an undirected arc, and each unit is an arc from one supply node."""
    buses, branches, units = (_rows(Path(folder) / f"{name}.csv") for name in ("bus", "branch", "gen"))
    nodes = [{"id": SUPPLY, "supply": "inf"}]
    nodes += [{"id": bus["Bus ID"], "label": bus["Bus Name"], "demand": bus["MW Load"]} for bus in buses]
    arcs = [_line(branch) for branch in branches] + [_unit(unit) for unit in units if unit["Unit Type"] in UNIT_TYPES]
    about = "RTS-GMLC (DOE/NREL/Alliance) as a transport model. The data's own notice applies."
    return jaxnet.from_dict({"name": "RTS-GMLC", "about": about, "nodes": nodes, "arcs": arcs})


def _rows(path: Path) -> list[dict[str, str]]:
    with path.open(newline="", encoding="utf-8-sig") as file:
        return list(csv.DictReader(file))


def _line(branch: dict[str, str]) -> dict[str, object]:
    hours_out = Decimal(branch["Perm OutRate"]) * Decimal(branch["Duration"])
    return {
        "id": branch["UID"],
        "tail": branch["From Bus"],
        "head": branch["To Bus"],
        "directed": False,
        "capacity": branch["Cont Rating"],
        "failure_probability": hours_out / (HOURS_A_YEAR + hours_out),
    }


def _unit(unit: dict[str, str]) -> dict[str, object]:
    return {
        "id": unit["GEN UID"],
        "tail": SUPPLY,
        "head": unit["Bus ID"],
        "capacity": unit["PMax MW"],
        "failure_probability": unit["FOR"],
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("folder", help="holds bus.csv, branch.csv and gen.csv")
    parser.add_argument("out", nargs="?", help="where to save the network as JSON")
    arguments = parser.parse_args()
    try:
        network = build(arguments.folder)
        if arguments.out:
            jaxnet.write(network, arguments.out)
    except KeyError as error:
        parser.error(f"the tables have no column {error}")
    except (OSError, jaxnet.InputError) as error:
        parser.error(str(error))
    load = sum(node.demand or 0 for node in network.nodes)
    print(f"{len(network.nodes) - 1} buses, {len(network.arcs)} lines and units, {load} MW of load")
    result = jaxnet.reliability(network, seed=1)
    print(f"Pr[every load is served] = {result.reliability:.5f}, standard error {result.std_error:.1e}")


if __name__ == "__main__":
    main()
