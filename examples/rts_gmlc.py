"""A year of RTS-GMLC (DOE/NREL/Alliance; github.com/GridMod/RTS-GMLC) from its files as they are published.

    python examples/rts_gmlc.py FOLDER [NETWORK.json]

FOLDER holds bus.csv, branch.csv, gen.csv and the five DAY_AHEAD files of load, wind, solar and hydro. Buses are grouped
by region and units keep their ids, so those files' headings name them. With NETWORK.json the network is written there,
for `jaxnet reliability NETWORK.json --scenarios DAY_AHEAD_regional_Load.csv --scenarios DAY_AHEAD_wind.csv ...`.

Lines have their continuous rating. The battery, the solar plant with storage and the one DC line are left out.
"""

import csv
import sys
from pathlib import Path

import jaxnet

PROFILES = [f"DAY_AHEAD_{name}.csv" for name in ("regional_Load", "wind", "pv", "rtpv", "hydro")]
LEFT_OUT = ("STORAGE", "CSP", "SYNC_COND")
HOURS = 8760


def build(folder: Path) -> jaxnet.Network:
    buses, branches, units = (
        list(csv.DictReader((folder / f"{name}.csv").read_text().splitlines())) for name in ("bus", "branch", "gen")
    )
    nodes = [
        {"id": bus["Bus ID"], "demand": bus["MW Load"], "group": bus["Area"]} for bus in buses if float(bus["MW Load"])
    ]
    arcs = []
    for line in branches:
        hours_out = float(line["Perm OutRate"]) * float(line["Duration"])
        ends = {"tail": line["From Bus"], "head": line["To Bus"], "directed": False}
        rating = {"capacity": line["Cont Rating"], "failure_probability": hours_out / (HOURS + hours_out)}
        arcs.append({"id": line["UID"], "group": "lines"} | ends | rating)
    for unit in units:
        if unit["Unit Type"] not in LEFT_OUT:
            ends = {"tail": "supply", "head": unit["Bus ID"]}
            rating = {"capacity": unit["PMax MW"], "failure_probability": unit["FOR"]}
            arcs.append({"id": unit["GEN UID"], "group": unit["Unit Type"].lower()} | ends | rating)
    return jaxnet.from_dict({"format": 2, "name": "RTS-GMLC", "source": "supply", "nodes": nodes, "arcs": arcs})


def main(folder: Path) -> jaxnet.Reliability:
    year = jaxnet.reliability(build(folder), scenarios=[folder / name for name in PROFILES], rel_error=0.05, seed=0)
    print(f"LOLE {year.lole:.4f} +- {year.lole_std_error:.4f} hours in {year.total_weight:,.0f}")
    return year


if __name__ == "__main__":
    if len(sys.argv) not in (2, 3):
        sys.exit(__doc__)
    if len(sys.argv) == 3:
        jaxnet.write(build(Path(sys.argv[1])), sys.argv[2])
    main(Path(sys.argv[1]))
