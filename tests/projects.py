"""Random tables of projects for the networks of `random_year`, and the truth once some of them are built."""

import copy

import numpy as np


def random_rows(truth, seed, *, harm=True):
    """Projects of every kind. Those whose names start with "bad" make an arc smaller or less reliable."""
    rng, arcs = np.random.default_rng(seed), [arc for arc in truth.arcs if arc.capacities[-1]]
    random = [arc for arc in arcs if arc.is_random]
    scale = min(arc.probabilities[0] for arc in random)

    def some(among, count=1):
        return [among[place] for place in rng.choice(len(among), count, replace=False)]

    def following(key):
        return [arc for arc in arcs if f"{key}:{arc.id}" in truth.columns] or some(random)

    (first, second), (weak, weaker), wind = some(arcs, 2), some(random * 2, 2), following("capacity")[0]
    new = {"from": "plant", "to": "n0", "capacity": 2.5, "failure_probability": 3 * scale, "directed": True}
    rows = [
        {"project": "uprate", "arc": wind.id, "capacity": float(wind.capacities[-1]) * 2},
        {"project": "bury", "arc": following("failure_probability")[0].id, "failure_probability": scale / 8},
        {"project": "both", "arc": weak.id, "capacity": float(weak.capacities[-1]) + 1.5},
        {"project": "both", "arc": weak.id, "availability": 1 - scale / 4},
        {"project": "twin", "twin": wind.id},
        {"project": "apart", "twin": (truth.risks[0]["arcs"] if truth.risks else [first.id])[0], "risks": "none"},
        {"project": "unit", **new, "group": "lines"} | ({"risks": "flood"} if truth.risks else {}),
        {"project": "line", **new, "from": "n1", "directed": False, "reactance": 0.05},
        {"project": "pair", "arc": first.id, "capacity": float(first.capacities[-1]) + 2},
        {"project": "pair", "arc": weaker.id, "failure_probability": scale / 2},
        {"project": "pair", "twin": second.id, "capacity": 1},
        {"project": "bad trade", "arc": weak.id, "capacity": float(weak.capacities[-1]) + 2},
        {"project": "bad trade", "arc": weak.id, "failure_probability": min(0.9, 30 * scale)},
        {"project": "bad swap", "arc": second.id, "capacity": float(second.capacities[-1]) / 2},
        {"project": "bad swap", **new},
    ]
    return [row | {"cost": 1 + place % 3} for place, row in enumerate(rows) if harm or "bad" not in row["project"]]


def as_built(truth, rows):
    """The truth with the changes of `rows`, by the documented rules."""
    document, columns = copy.deepcopy(truth.document), dict(truth.columns)
    originals, arcs = {arc.id: arc for arc in truth.arcs}, {arc["id"]: arc for arc in document["arcs"]}
    for arc in document["arcs"]:
        own = originals[arc["id"]]
        arc.pop("capacity", None), arc.pop("failure_probability", None)
        arc |= {"capacities": [*map(float, own.capacities)], "probabilities": list(own.probabilities)}
    standing = copy.deepcopy(arcs)
    for place, row in enumerate(rows):
        name, risks = row.get("arc", f"added{place}"), row.get("risks", "").split()
        if "twin" in row:
            arcs[name] = copy.deepcopy(standing[row["twin"]]) | {"id": name}
            for key in ("capacity", "failure_probability"):
                if f"{key}:{row['twin']}" in truth.columns:
                    columns[f"{key}:{name}"] = truth.columns[f"{key}:{row['twin']}"]
            risks = risks or [risk["id"] for risk in truth.risks if row["twin"] in risk["arcs"]]
        elif "from" in row:
            ends = {"tail": row["from"], "head": row["to"], "directed": row["directed"], "group": row.get("group")}
            ends["reactance"] = row.get("reactance")
            arcs[name] = {"id": name, **ends, "capacities": [row["capacity"]], "probabilities": [1]}
        for risk in document.get("risks", []):
            risk["arcs"] += [name] * (risk["id"] in risks)
        _change(arcs[name], row, columns)
    return type(truth)(document | {"arcs": list(arcs.values())}, columns)


def _change(arc, row, columns):
    if "capacity" in row:
        *lower, top = arc["capacities"]
        if (column := columns.get(f"capacity:{arc['id']}")) is not None:
            columns[f"capacity:{arc['id']}"] = [cell * row["capacity"] / (top or max(column)) for cell in column]
        arc["capacities"] = [*(min(level, row["capacity"]) for level in lower), row["capacity"]]
    if "failure_probability" in row or "availability" in row:
        chance = row["failure_probability"] if "failure_probability" in row else 1 - row["availability"]
        lower = np.array(arc["probabilities"][:-1] or [1.0])
        arc["capacities"] = [0] * (len(arc["capacities"]) == 1) + arc["capacities"]
        arc["probabilities"] = [*(lower / lower.sum() * chance).tolist(), 1 - chance]
        columns.pop(f"failure_probability:{arc['id']}", None)


def gains_of(truth, rows, measure):
    """By project."""
    before, names = truth.mean(measure), dict.fromkeys(row["project"] for row in rows)
    return {
        name: before - as_built(truth, [row for row in rows if row["project"] == name]).mean(measure) for name in names
    }


def hardening_gain(truth, place, factor, measure):
    """Of an arc, or of a failing node by its place after the arcs."""
    found, levels = 0, truth.states[:, place]
    for row, share in enumerate(truth.shares):
        chances = truth.chances(row)
        own, others = chances[:, place], np.delete(chances, place, axis=1).prod(axis=1)
        hardened = np.where(levels < levels.max(), factor * own, 1 - factor * (1 - own))
        found += share * ((own - hardened) * others) @ truth.values(row, measure)
    return found
