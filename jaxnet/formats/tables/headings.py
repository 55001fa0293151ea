"""Which of a file's columns or attributes holds each of our keys."""

import difflib
import re
import unicodedata
from collections.abc import Collection, Mapping, Sequence
from decimal import Decimal
from functools import lru_cache
from typing import NamedTuple

from jaxnet.errors import InputError, located, shown, unknown

_END_NAMES = """tail/head from/to fromnode/tonode frombus/tobus source/target source/sink source/destination
    source/dest src/dst src/dest origin/destination start/end startnode/endnode sourcenode/targetnode fromid/toid
    fromnodeid/tonodeid sourceid/targetid tailnode/headnode initnode/termnode node1/node2 nodea/nodeb anode/bnode
    aend/bend aend/zend sitea/siteb bus0/bus1 bus1/bus2 fbus/tbus upstream/downstream u/v i/j"""
_END_PAIRS = [pair.split("/") for pair in _END_NAMES.split()]
SYNONYMS = {
    "id": "arcid edgeid linkid lineid branchid pipeid uid arc edge link line branch pipe name arcname linkname",
    "capacity": "cap maxcapacity linkcapacity rating bandwidth throughput linkspeedraw",
    "capacities": "levels capacitylevels",
    "probabilities": "probs levelprobabilities",
    "failure_probability": """failureprob failprob failprobability probabilityoffailure probfail probfailure pfail
        pfailure unavailability unreliability outageprobability forcedoutagerate for efor eford xeford wefor
        weford equivalentforcedoutagerate equivalentforcedoutageratedemand equivalentdemandforcedoutagerate""",
    "availability": "avail reliability uptime",
    "mttf": "meantimetofailure mtbf meantimebetweenfailures",
    "mttr": "meantimetorepair repairtime",
    "outage_rate": "failurerate outagefrequency permoutrate failures outages fit fits fitrate faultrate",
    "outage_duration": "duration",
    "directed": "oneway isdirected direction",
    "undirected": "bidirectional twoway reversible",
    "unit_cost": "costperunit",
    "max_addition": "",
    "label": "name",
    "supply": "",
    "demand": "",
    "through": "",
}
_LAST_RESORTS = {
    "capacity": """capacityab abcapacity capab forwardcapacity capacityforward capacityfwd capacityij capacityperlane
        lanecapacity capacitypercircuit ratingpercircuit capacityperunit totalcapacity"""
}
CHANCE_COLUMNS = (
    "probabilities",
    "failure_probability",
    "availability",
    "mttf",
    "mttr",
    "outage_rate",
    "outage_duration",
)
PLAIN_CHANCES = ("failure_probability", "availability")
"""Keys that several columns may state, if they agree."""
_BY_CELLS = ("group", "risks", "length", "in_service", "out_of_service", "capacity_unit")
"""Keys that a heading alone does not settle."""
_SHARED_COLUMNS = ("capacity", "capacities", *CHANCE_COLUMNS, "unit_cost", "max_addition", *_BY_CELLS)
EDGE_COLUMNS = ("id", *_SHARED_COLUMNS, "directed", "undirected", "reverse_capacity", "lanes", "circuits", "reactance")
ARC_COLUMNS = ("tail", "head", *EDGE_COLUMNS)
NODE_COLUMNS = ("label", *_SHARED_COLUMNS, "supply", "demand", "through")
NODE_ONLY = ("node", "label", "supply", "demand", "through")
KEYS = (*ARC_COLUMNS, *NODE_ONLY)
"""All that `--column` may name."""

_TIME_UNITS = {
    "min mins minutes": 1,
    "h hr hrs hour hours": 60,
    "d day days": 24 * 60,
    "week weeks": 168 * 60,
    "month months": 730 * 60,
    "y yr yrs year years": 8760 * 60,
}
MINUTES = {unit: minutes for units, minutes in _TIME_UNITS.items() for unit in units.split()}
_LENGTH_UNITS = {
    "m metre metres meter meters": "1",
    "km kilometre kilometres kilometer kilometers": "1000",
    "mi mile miles": "1609.344",
    "ft feet": "0.3048",
}
METRES = {unit: Decimal(metres) for units, metres in _LENGTH_UNITS.items() for unit in units.split()}
LENGTHS = ("length", "linelength", "linklength", "pipelength", "routelength", "len", "distance", "dist")
_BY_LENGTH = (*LENGTHS, "outagerate", *SYNONYMS["outage_rate"].split())
"""Only after these is "km" a unit. In "from_km" it makes another name."""
_PERCENT_WORDS = ("%", "pct", "percent", "percentage")
_CAPACITY_UNITS = ("kw", "mw", "gw", "kva", "mva", "bps", "kbps", "mbps", "gbps", "vph", "veh")
_UNIT_WORDS = {*MINUTES, *_PERCENT_WORDS, *_CAPACITY_UNITS, "in", "per"}
_MINIMA = ("nom_min", "sum_min", "ang_min", "shift_min")  # PyPSA's lower bounds, which are not in minutes
_RATE_WORD = re.compile("|".join(["per|in|fit|a|1|1000?", *(f"(1000?)?{unit}" for unit in METRES), *MINUTES]))
_BRACKETED = re.compile(r"[(\[]([^()\[\]]*)[)\]]")
_WORD = re.compile(r"[^\W_]+|[%‰]")
_CHANCE_HINT = re.compile(
    r"prob(?!l|e)|fail|avail|reliab|outage|outrate|chance|downtime|mt[tb][fr]|^(p|q|pf|pof|risk|lambda)$"
    r"|eford|(?<!b)efor(?![a-z])|^[wx]?efor"
)
_LONGEST_NAME = 200  # characters of a heading that are parsed, so that a huge cell is no slower than a name


class Column(NamedTuple):
    """A column or attribute as the file names it, and the unit that its name states: "%", "hours" or ""."""

    name: str
    unit: str


def match(names: Sequence[str], chosen: Mapping[str, str], keys: Collection[str]) -> dict[str, Column]:
    """The column for each of `keys` that has one. `chosen` is what the user said, and comes first."""
    found = {key: _named(name, names) for key, name in chosen.items()}
    by_stem: dict[str, list[str]] = {}
    for name in names:
        if name not in found.values():
            by_stem.setdefault(stem(name), []).append(name)
    candidates = {key: _candidates(key, by_stem) for key in keys if key in SYNONYMS}
    if "tail" in keys:
        candidates |= _ends(by_stem)
    if {"failure_probability", "availability"} & chosen.keys():
        candidates = {key: given for key, given in candidates.items() if key not in CHANCE_COLUMNS[1:]}
    elif {"mttf", "outage_rate"} & chosen.keys():
        candidates |= {key: [] for key in ("failure_probability", "availability", "mttf", "outage_rate")}
    if not any(key in chosen or candidates.get(key) for key in ("mttf", "outage_rate")):
        candidates["outage_duration"] = []  # Alone, a "duration" may be a travel time.
    for key, given in candidates.items():
        if given and key not in found:
            is_compared = key in PLAIN_CHANCES and len(set(given)) == len(given)
            if len(given) > 1 and key not in ("id", "label") and not is_compared:
                raise InputError(
                    f"both {shown(given[0])} and {shown(given[1])} could be the {key}; "
                    f"rename one, or choose with --column {key}=NAME"
                )
            found[key] = given[0]
    return {key: Column(name, unit(name)) for key, name in found.items()}


def header_score(names: Sequence[str], chosen: Mapping[str, str]) -> int:
    """How much a row looks like a header: 0 if it lacks a tail or a head, 2 if it has a capacity too, else 1."""
    by_stem = {stem(name): [name] for name in names}
    has = _ends(by_stem) | {key: _candidates(key, by_stem) for key in ("capacity", "capacities")}
    has |= {key: by_stem.get(stem(name), []) for key, name in chosen.items()}
    return 1 + bool(has["capacity"] or has["capacities"]) if has["tail"] and has["head"] else 0


def with_unit(column: Column, stated: str) -> Column:
    """`column`, with the unit that a row of units under the header gives it."""
    return Column(column.name, unit(f"column ({stated.strip('()[]')})") or column.unit)


def suggests_chance(name: str) -> bool:
    """Whether a column that was not recognised may have been meant to say how often something fails."""
    return (
        bool(_CHANCE_HINT.search(stem(name)))
        or resembled(name, (*CHANCE_COLUMNS, "probability", "reliability")) is not None
    )


def resembled(name: str, keys: Collection[str]) -> str | None:
    """The one of `keys` of which `name` looks like a misspelling."""
    by_stem = {key.replace("_", ""): key for key in keys}
    nearest = difflib.get_close_matches(stem(name), by_stem, n=1, cutoff=0.75)
    return by_stem[nearest[0]] if nearest else None


def listed(names: Sequence[str]) -> str:
    """A file's column names, for a message."""
    return ", ".join(map(shown, names[:16])) + (", ..." if len(names) > 16 else "")


def stem(name: str) -> str:
    """A name without its letter case, punctuation and unit."""
    return _parts(name)[0]


def unit(name: str) -> str:
    """The unit that a name states, or ""."""
    return _parts(name)[1]


@lru_cache(maxsize=2**16)  # Every heading of the widest table, and each is asked for many times.
def _parts(name: str) -> tuple[str, str]:
    text = unicodedata.normalize("NFKC", name[:_LONGEST_NAME]).casefold()
    words = _WORD.findall(_BRACKETED.sub(" ", text))
    units = _WORD.findall(" ".join(_BRACKETED.findall(text)))
    if not words:
        return "".join(units), ""
    for cut in range(1, min(len(words), 4)):
        if "".join(words[:cut]) in _BY_LENGTH and all(_RATE_WORD.fullmatch(word) for word in words[cut:]):
            words, units = words[:cut], words[cut:] + units
            break
    while len(words) > 1 and words[-1] in _UNIT_WORDS and "_".join(words[-2:]) not in _MINIMA:
        units.insert(0, words.pop())
    if len(words) > 1 and words[0] in _PERCENT_WORDS:
        units.insert(0, words.pop(0))
    return "".join(words), "".join("%" if word in _PERCENT_WORDS else word for word in units if word != "in")


def called(wanted: str, names: Sequence[str]) -> list[str]:
    """Those of `names` that a user means by `wanted`: the ones spelt most like it."""
    spelt = [name for name in names if name == wanted]
    same = spelt or [name for name in names if name.casefold() == wanted.strip().casefold()]
    alike = same or [name for name in names if stem(name) == stem(wanted)]
    # A user may add the per cent sign that a heading lacks.
    return same or [name for name in alike if unit(wanted) in ("", unit(name) or "%")]


def has_any(names: Sequence[str], keys: Collection[str]) -> bool:
    """Whether a header has a column for any of `keys`."""
    by_stem = {stem(name): [name] for name in names}
    return any(_candidates(key, by_stem) for key in keys)


def _named(wanted: str, names: Sequence[str]) -> str:
    same = called(wanted, names)
    with located("--column"):
        if not same:
            raise unknown("column", wanted, names)
        if len(same) > 1:
            raise InputError(f"{len(same)} columns are called {shown(wanted)}")
    return same[0]


def _candidates(key: str, by_stem: Mapping[str, list[str]]) -> list[str]:
    for stems in (key.replace("_", ""), SYNONYMS.get(key, ""), _LAST_RESORTS.get(key, "")):
        if found := [name for each in stems.split() for name in by_stem.get(each, ())]:
            return found
    return []


def _ends(by_stem: Mapping[str, list[str]]) -> dict[str, list[str]]:
    """A matching pair comes first, so that "head" beside "from" and "to" may be a pressure."""
    for tail, head in _END_PAIRS:
        if tail in by_stem and head in by_stem:
            return {"tail": by_stem[tail], "head": by_stem[head]}
    return {
        key: [name for word in dict.fromkeys(words) for name in by_stem.get(word, ())]
        for key, words in zip(("tail", "head"), zip(*_END_PAIRS, strict=True), strict=True)
    }
