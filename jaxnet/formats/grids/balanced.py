"""A balanced network of `powerio`, in version 2 of its own JSON, as the tables of a MATPOWER case."""

import math
from collections import defaultdict
from decimal import Decimal
from typing import Any

from jaxnet.errors import InputError, shown
from jaxnet.formats.draft import Draft, Record
from jaxnet.formats.grids import matpower
from jaxnet.formats.notices import note, read_as, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.network import values

_RATINGS = ("rateA", "rateB", "rateC")
_LIKE_MATPOWER = ("powermodels", "egret", "surge", "pandapower")
"""In these a unit that can only consume asks for -Pmin. In a planner's case that is a bound, and often -9999."""
_STATE_DC_RATINGS = ("xiidm", "jiidm", "cgmes")
_PLACEHOLDER = 9999  # PSS/E's default for the most that a unit gives, which other tools have taken over.


def draft(grid: Record, format: str, options: ReadOptions) -> Draft:
    """The network of `grid`, which came from a file of this `format`."""
    keys = matpower.chosen(options)
    rating, group = keys["branch"]["capacity"], keys["bus"].get("group")
    read_as({name: "capacity" if name == rating else None for name in _RATINGS} | {"x": "reactance"}, "branch.")
    read_as({name: "group" if name == group else None for name in ("area", "zone")}, "bus.")
    case = _Tables(grid, format, _RATINGS.index(rating))
    case.add_buses(group)
    for add in (case.add_branches, case.add_windings, case.add_switches, case.add_dc_lines, case.add_units):
        add()
    found = matpower.grid(case.places, case.columns, case.columns["bus"]["label"], options)
    for arc in found.arcs:
        if arc["id"].startswith("switch-"):
            arc["failure_probability"] = values.ZERO
    for name, arc_id in dict.fromkeys(case.aliases):
        found.add_alias(name, arc_id)
    if stores := [each for each in grid["storage"] if each["in_service"]]:
        warn(f"storage is left out ({len(stores)}, such as at bus {case.buses[stores[0]['bus']]})")
    if not any(arc["capacity"].is_finite() for arc in found.arcs if "reactance" in arc):
        warn(f"no branch has a {rating}, so none limits the flow; give ratings with --attach")
    if format == "cgmes" and any(branch["tap"] for branch in grid["branches"]):
        note("powerio's reactance of a CGMES transformer is off where a rated voltage is not that of its bus")
    found.top["name"], found.format = "" if grid["name"] in ("case", format) else grid["name"], format
    return found


def _number(value: float | str | None, place: str) -> Decimal:
    """To 12 digits, which takes off what converting units in floats has added."""
    if value is None or math.isnan(number := float(value)):
        raise InputError(f"{place}: a number is missing, or NaN")
    return Decimal(f"{number:.12g}")


class _Tables:
    def __init__(self, grid: Record, format: str, rating: int) -> None:
        self._grid, self._format, self._rating = grid, format, rating
        self.buses = {bus["id"]: str(bus.get("number", bus["id"])) for bus in grid["buses"]}
        self.places: dict[str, list[str]] = {"bus": [], "gen": []}
        self.columns: dict[str, dict[str, list[Any]]] = {name: defaultdict(list) for name in self.places}
        self.aliases: list[tuple[str, str]] = []
        self._voltages = {bus["id"]: bus["base_kv"] for bus in grid["buses"]}
        self._made_up = set(grid.get("generated_uids", ()))
        details = grid.get("detailed_connectivity") or {}
        self._about = {_identity(each["component"]): each for each in details.get("component_metadata", ())}
        self._limits = defaultdict[tuple[str, int], list[Record]](list)
        for each in details.get("operational_limit_groups", ()):
            if each.get("selected") or format == "cgmes":
                self._limits[each["equipment"]["local_id"], each["terminal"]].append(each)

    def _add(self, table: str, place: str, texts: Record, **numbers: Any) -> None:
        self.places.setdefault(table, []).append(place)
        columns = self.columns.setdefault(table, defaultdict(list))
        for key, value in (texts | {key: _number(value, place) for key, value in numbers.items()}).items():
            columns[key].append(value)

    def _add_arc(self, table: str, arc: str, ends: tuple[str, str], is_on: bool, **numbers: Any) -> None:
        place = f"{arc}, " + (f"at bus {ends[1]}" if table == "gen" else f"from bus {ends[0]} to {ends[1]}")
        self._add(table, place, {"id": arc, "tail": ends[0], "head": ends[1], "in_service": is_on}, **numbers)

    def _add_branch(self, arc: str, ends: tuple[str, str], is_on: bool, rating: Any, x: Any, taps: Record) -> None:
        x = float(x) * (float(taps.get("tap", 0)) or 1)  # Here, so that it is rounded once.
        ratios = {"reactance ratio": 0, "reactance shift": taps.get("shift", 0)}
        self._add_arc("branch", arc, ends, is_on, capacity=rating, reactance=x, **ratios)

    def _ends(self, record: Record) -> tuple[str, str]:
        return self.buses[record["from"]], self.buses[record["to"]]

    def _called(self, kind: str, table: str, number: int, record: Record, buses: tuple[str, ...]) -> str:
        """A record's id here. What the file calls it becomes its aliases."""
        arc, uid = record.get("arc", f"{table}-{number}"), record.get("uid")
        about, extras = self._about.get((kind, uid), {}), record.get("extras", {})
        names = [record.get("name"), about.get("name"), None if uid in self._made_up else uid]
        if self._format in ("psse", "rawx") and kind != "hvdc":
            circuit = about.get("properties", {}).get("psse_eqid") or extras.get("id", extras.get("psse_ckt", "1"))
            names = [record.get("name"), "_".join([*buses, str(circuit).strip()])]
        self.aliases += [(name, arc) for name in names if isinstance(name, str)]
        return arc

    def _capacity(self, record: Record, uid: str | None, buses: dict[int, int]) -> float:
        """The least limit at the terminals in `buses` where the file has them, or else the record's rating, or 0."""
        found = []
        for terminal, bus in buses.items():
            for limits in self._limits.get((uid or "", terminal), ()):
                factors = {"current": math.sqrt(3) * self._voltages[bus] / 1000, "apparent_power": 1, "active_power": 1}
                for kind, factor in factors.items():
                    if (own := limits.get(kind + "_limits")) and own.get("permanent_limit"):
                        brief = sorted(each["value"] for each in own.get("temporary_limits", ()) if each.get("value"))
                        steps = [own["permanent_limit"], *(step for step in brief if float(step) < 1e30)]
                        found.append(factor * float(steps[min(self._rating, len(steps) - 1)]))
        stated = record.get("rate_" + "abc"[self._rating], 0)
        if not found and not stated and record.get("current_ratings"):
            warn("some branches state only a current as their limit, which was not read; give ratings with --attach")
        return min(found, default=stated)

    def add_buses(self, group: str | None) -> None:
        loads = defaultdict[int, Decimal](Decimal)
        for load in self._grid["loads"]:
            if load["in_service"]:
                place = f"a load at bus {self.buses[load['bus']]}"
                amount = _number(load["p"], place)
                values.amount(amount.copy_abs(), place, unlimited=False)
                loads[load["bus"]] = values.EXACT.add(loads[load["bus"]], amount)
        for bus in self._grid["buses"]:
            label = None if group is None else f"{group}-{bus[group]}"
            self._add_bus(self.buses[bus["id"]], bus["kind"] != "ISOLATED", loads[bus["id"]], bus.get("name"), label)

    def _add_bus(self, bus: str, is_on: bool, load: Decimal, label: str | None, group: str | None) -> None:
        kind = 1 if is_on else matpower.ISOLATED
        texts = {"id": bus, "in_service": kind, "demand": load, "label": label or "", "group": group}
        self._add("bus", f"bus {bus}", texts)

    def add_branches(self) -> None:
        for number, branch in enumerate(self._grid["branches"], 1):
            ends = self._ends(branch)
            rating = self._capacity(branch, branch.get("uid"), {1: branch["from"], 2: branch["to"]})
            arc = self._called("branch", "branch", number, branch, ends)
            self._add_branch(arc, ends, branch["in_service"], rating, branch["x"], branch)

    def add_windings(self) -> None:
        """The impedances between the pairs of windings become those of a star."""
        for position, record in enumerate(self._grid["transformers_3w"], 1):
            transformer = record.get("value", record)  # One with a winding out of service is wrapped so.
            number, is_on = transformer.get("number", position), transformer["in_service"]
            self._add_bus(star := f"star-{number}", is_on, values.ZERO, None, None)
            pairs = [float(each["x"]) for each in transformer["z"]]
            states = transformer.get("extras", {}).get("winding_in_service", [True] * 3)
            for at, winding in enumerate(transformer["windings"]):
                x = (pairs[at] + pairs[at - 1] - pairs[at - 2]) / 2
                x = 0 if abs(x) < 1e-12 * max(map(abs, pairs)) else x
                rating = self._capacity(winding, transformer.get("uid"), {at + 1: winding["bus"]})
                ends = self.buses[winding["bus"]], star
                self._add_branch(f"winding-{number}-{at + 1}", ends, is_on and states[at], rating, x, winding)
            if is_on:
                note(
                    "each three-winding transformer is three branches, winding-N-1 to winding-N-3, that meet at star-N"
                )

    def add_switches(self) -> None:
        for number, switch in enumerate(self._grid["switches"], 1):
            ends = self._ends(switch)
            arc = self._called("switch", "switch", number, switch, ends)
            self._add_branch(arc, ends, switch["closed"], switch.get("thermal_rating") or 0, 0, {})
            if switch["closed"]:
                note("each closed switch is an arc switch-N of no reactance, which fails only if --attach says so")

    def add_dc_lines(self) -> None:
        for number, line in enumerate(self._grid["hvdc"], 1):
            ends, most, least = self._ends(line), float(line["pmax"]), float(line["pmin"])
            if self._format in _STATE_DC_RATINGS:
                least = -(most := max(most, -least))
            elif self._format in ("psse", "rawx") and line["in_service"]:
                warn("a DC line of PSS/E has no rating, so its scheduled power was taken; give another with --attach")
            arc = self._called("hvdc", "dcline", number, line, ends)
            self._add_arc("dcline", arc, ends, line["in_service"], capacity=most, reverse_capacity=least)

    def add_units(self) -> None:
        doubtful: dict[str, list[str]] = defaultdict(list)
        for number, unit in enumerate(self._grid["generators"], 1):
            bus, most, scheduled = self.buses[unit["bus"]], float(unit["pmax"]), float(unit["pg"])
            arc = self._called("generator", "gen", number, unit, (bus,))
            least = unit["pmin"] if self._format in _LIKE_MATPOWER else scheduled
            self._add_arc("gen", arc, (bus, bus), unit["in_service"], capacity=most, demand=least)
            if unit["in_service"] and most <= 0 < scheduled:
                doubtful["run but state no maximum output, and are left out"].append(arc)
            elif unit["in_service"] and most in (_PLACEHOLDER, 10 * _PLACEHOLDER + 9):
                doubtful[f"can give {most:g}, which often stands for no stated limit"].append(arc)
        for doubt, arcs in doubtful.items():
            warn(f"some units {doubt} ({len(arcs)}, such as {shown(arcs[0])})")


def _identity(component: Record) -> tuple[str, str | None]:
    return component["component_type"], component["local_id"]
