"""What a pandapower network holds and `powerio` leaves out: numbers, names, derating, switches and some branches."""

import json
import math

from jaxnet.formats.draft import Record

ADDED = ("switch", "trafo3w", "impedance")
"""The tables that are read here."""
_COMPLETED = ("bus", "line", "trafo", "dcline", "gen", "ext_grid", "sgen")
_FIRST_BUS = {"line": "from_bus", "trafo": "hv_bus"}
_SIDES = ("hv", "mv", "lv")


def complete(grid: Record, text: str) -> None:
    """Add all that to the `grid` that `powerio` made of `text`."""
    document = json.loads(text)["_object"]
    document = json.loads(document) if isinstance(document, str) else document
    tables = {name: _rows(document, name) for name in (*_COMPLETED, *ADDED)}
    buses = {index: bus["id"] for index, bus in zip(tables["bus"], grid["buses"], strict=True)}
    for index, bus in zip(tables["bus"], grid["buses"], strict=True):
        bus["number"] = index
    voltages = {bus["id"]: bus["base_kv"] for bus in grid["buses"]}
    opened = {(row["et"], row["element"], row["bus"]) for row in tables["switch"].values() if not row["closed"]}
    cut = {(kind, index) for kind, index, _ in opened}
    for key, names in (("branches", ("line", "trafo")), ("generators", ("gen", "ext_grid", "sgen"))):
        listed = [(name, index, row) for name in names for index, row in tables[name].items()]
        for (name, index, row), record in zip(listed, grid[key], strict=True):
            if record.get("bus", record.get("from")) != buses[row[_FIRST_BUS.get(name, "bus")]]:
                raise ValueError(f"powerio has another bus for {name} {index}")
            record |= _named(name, index, row)
            if key == "branches":
                record["in_service"] &= (name[0], index) not in cut
                record["rate_a"] = _rating(row, voltages[record["from"]]) or record["rate_a"]
            elif name != "ext_grid" and row.get("max_p_mw") is None:
                record["pmax"] = record["pmin"] = row["p_mw"] * row.get("scaling", 1)
    for (index, row), record in zip(tables["dcline"].items(), grid["hvdc"], strict=True):
        record |= _named("dcline", index, row)
        if row["p_mw"] < 0:
            record["from"], record["to"] = record["to"], record["from"]
    for index, row in tables["impedance"].items():
        ends = {"from": buses[row["from_bus"]], "to": buses[row["to_bus"]]}
        x = row["xft_pu"] * grid["base_mva"] / row["sn_mva"]
        grid["branches"].append(_named("impedance", index, row) | ends | {"x": x, "in_service": row["in_service"]})
    for index, row in tables["switch"].items():
        if row["et"] == "b":
            ends = {"from": buses[row["bus"]], "to": buses[row["element"]]}
            grid["switches"].append(_named("switch", index, row) | ends | {"closed": row["closed"]})
    for index, row in tables["trafo3w"].items():
        sides = [buses[row[f"{side}_bus"]] for side in _SIDES]
        states = [("t3", index, row[f"{side}_bus"]) not in opened for side in _SIDES]
        transformer = _three_windings(row, sides, [voltages[bus] for bus in sides], grid["base_mva"])
        grid["transformers_3w"].append(transformer | {"number": index, "extras": {"winding_in_service": states}})


def _rows(document: Record, name: str) -> dict[int, Record]:
    if name not in document:
        return {}
    frame = json.loads(document[name]["_object"])
    rows = (dict(zip(frame["columns"], cells, strict=True)) for cells in frame["data"])
    return dict(zip(frame["index"], rows, strict=True))


def _named(table: str, index: int, row: Record) -> Record:
    return {"arc": f"{table}-{index}", "name": row.get("name")}


def _rating(row: Record, voltage: float) -> float:
    """In MVA, with the factor `df`. It is 0 for a row that states none."""
    each = row.get("sn_mva") if "hv_bus" in row else math.sqrt(3) * voltage * (row.get("max_i_ka") or 0)
    return (each or 0) * (row.get("df") or 1) * (row.get("parallel") or 1)


def _three_windings(row: Record, ends: list[int], voltages: list[float], base: float) -> Record:
    """Each short-circuit voltage is from one side to the next, for the smaller of their ratings. Taps are neutral."""
    ratings = [row[f"sn_{side}_mva"] for side in _SIDES]
    percents = [math.sqrt(row[f"vk_{side}_percent"] ** 2 - row[f"vkr_{side}_percent"] ** 2) for side in _SIDES]
    return {
        "in_service": row["in_service"],
        "z": [{"x": percents[at] / 100 * base / min(ratings[at], ratings[(at + 1) % 3])} for at in range(3)],
        "windings": [
            {"bus": end, "rate_a": rating, "tap": row[f"vn_{side}_kv"] / voltage}
            for side, end, rating, voltage in zip(_SIDES, ends, ratings, voltages, strict=True)
        ],
    }
