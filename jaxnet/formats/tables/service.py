"""Which rows are in service, by a flag or by a column of statuses."""

import re
from collections.abc import Collection

from jaxnet.errors import located, shown, unknown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import ReadOptions
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import FLAGS, Listing

_IN = """inservice active enabled online on up operational operating inoperation inuse energised energized existing
    working ok available live commissioned built inbetrieb aktiv enservice actif enservicio activo"""
_OUT = """outofservice notinservice oos inactive disabled offline off down out retired decommissioned abandoned removed
    dismantled mothballed failed broken blocked deenergised deenergized unavailable outoforder ausserbetrieb
    stillgelegt inaktiv horsservice inactif fueradeservicio inactivo"""
_PLAIN = dict.fromkeys(_IN.split(), True) | dict.fromkeys(_OUT.split(), False)
_DOUBTFUL = ("open", "closed", "opened", "planned", "proposed", "underconstruction", "standby", "normallyopen")
"""A closed switch conducts and a closed valve does not. What is planned may or may not be meant to count."""

_FLAG_HEADING = re.compile(
    r"(?:is)?(?:(?P<yes_is_in>inservice|active|enabled|online|operational|inoperation|inuse|energi[sz]ed|available)"
    r"|outofservice|inactive|disabled|offline|retired|decommissioned|abandoned|blocked)"
)
_SWITCH_HEADING = re.compile(r"(is|normally)?(open|closed)")
_STATUS_HEADING = re.compile(
    r"(br|branch|line|link|pipe|arc|edge|circuit|cable|road|valve|switch|breaker|gen|unit|node|bus|asset|service"
    r"|admin|op|oper|operating|operational|init|initial)?status"
)
_STATE_HEADING = re.compile(
    r"(line|link|pipe|valve|switch|breaker|operating)?state|stat|st|service|zustand|statut|estado"
)
"""These hold a status only if their cells say so: a state may be Ohio."""
_TICK = "x"


def in_service(listing: Listing, options: ReadOptions) -> list[bool] | None:
    """For each row whether it is in service, or None if no column says. A blank cell is in service."""
    chosen = [(key, listing.columns[key].name) for key in ("in_service", "out_of_service") if key in listing.columns]
    found = [_by_words(listing, name, key == "in_service", options, is_flag=True) for key, name in chosen]
    found += [_by_heading(listing, name, options) for name in listing.unread()]
    stated = [flags for flags in found if flags is not None]
    return list(map(all, zip(*stated, strict=True))) if stated else None


def _by_heading(listing: Listing, name: str, options: ReadOptions) -> list[bool] | None:
    stem = headings.stem(name)
    if _STATUS_HEADING.fullmatch(stem):
        return _by_words(listing, name, True, options, is_flag=False)
    flag, is_state = _FLAG_HEADING.fullmatch(stem), _STATE_HEADING.fullmatch(stem)
    if flag or is_state or _SWITCH_HEADING.fullmatch(stem) or stem.endswith("status"):
        words = set(listing.words(name))
        if _are_statuses(words, options):
            if flag or is_state:
                return _by_words(listing, name, not flag or bool(flag["yes_is_in"]), options, is_flag=bool(flag))
            if len(words) > 1:
                remedy = "if so, give --column in_service=NAME or --column out_of_service=NAME"
                listing.unsettled(name, "may say which rows carry flow", remedy)
    return None


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", word) or word


def _are_statuses(words: Collection[str], options: ReadOptions) -> bool:
    """All of them are, or one is that is too long to be a code for something else."""
    known = {*_PLAIN, *_DOUBTFUL, *(_letters(word.casefold()) for word in options.in_service)}
    stated = [word for word in words if word]
    statuses = [word for word in stated if word in FLAGS or word == _TICK or _letters(word) in known]
    return bool(statuses) and (statuses == stated or any(len(word) > 2 and word[0].isalpha() for word in statuses))


def _by_words(
    listing: Listing, name: str, yes_is_in: bool, options: ReadOptions, *, is_flag: bool
) -> list[bool] | None:
    """A status that is the same in every row tells no rows apart, and is passed over. A flag is always heeded."""
    words = listing.words(name)
    meanings = {
        word: FLAGS[word] == yes_is_in if word in FLAGS else _PLAIN.get(_letters(word)) for word in dict.fromkeys(words)
    }
    if is_flag and meanings.keys() <= {_TICK, ""} and _TICK in meanings:
        meanings = {_TICK: yes_is_in, "": not yes_is_in}
    elif "" in meanings:
        meanings[""] = True
    given = {_letters(word.casefold()) for word in options.in_service}
    is_named = any(_letters(word) in given for word in meanings)
    if is_named or (given and None in meanings.values()):
        if not is_named and "" not in meanings:
            with located(f"--in-service, {shown(name)}"):
                raise unknown("status", options.in_service[0], meanings)
        meanings = {word: _letters(word) in given or bool(meaning) for word, meaning in meanings.items()}
    elif len(meanings) == 1 and not (is_flag and meanings[words[0]] is not None):
        if meanings[words[0]] is False:
            warn(f"{shown(name)} is {shown(words[0])} in every row, so it was passed over and every row is in service")
        listing.passed.add(name)
        return None
    elif doubtful := [word for word, meaning in meanings.items() if meaning is None]:
        doubt = f"holds {headings.listed(doubtful[:4])}, which may or may not carry flow"
        listing.unsettled(name, doubt, "name each word that does with --in-service WORD")
        return None
    if "" in words and len(meanings) > 1 and yes_is_in and listing.is_table and all(meanings.values()):
        warn(f"{listing.rows[words.index('')].place}: {shown(name)} is blank, which was taken to be in service")
    key = "in_service" if yes_is_in else "out_of_service"
    if listing.columns.setdefault(key, Column(name, "")).name != name:
        listing.columns[f"{key} {name}"] = Column(name, "")
    return [bool(meanings[word]) for word in words]
