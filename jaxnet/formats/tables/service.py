"""Which rows are in service, by a flag or by a column of statuses."""

import re

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats.notices import warn
from jaxnet.formats.options import Options
from jaxnet.formats.tables import headings
from jaxnet.formats.tables.headings import Column
from jaxnet.formats.tables.rows import FLAGS, Listing

_IN = """inservice active enabled online on up operational operating inoperation inuse energised energized existing
    working ok available live commissioned built inbetrieb aktiv enservice actif enservicio activo"""
_OUT = """outofservice notinservice oos inactive disabled offline off down out retired decommissioned abandoned removed
    dismantled mothballed failed broken blocked deenergised deenergized unavailable outoforder ausserbetrieb
    stillgelegt inaktiv horsservice inactif fueradeservicio inactivo"""
_PLAIN = dict.fromkeys(_IN.split(), True) | dict.fromkeys(_OUT.split(), False)
_OPEN_TO_DOUBT = ("open", "closed", "opened", "planned", "proposed", "underconstruction", "standby", "normallyopen")
_FLAG_HEADINGS = dict.fromkeys(
    ("inservice", "active", "enabled", "online", "operational", "inoperation", "inuse", "energised", "energized"), True
) | dict.fromkeys(
    ("outofservice", "inactive", "disabled", "offline", "retired", "decommissioned", "abandoned", "blocked"), False
)
_SWITCH_HEADINGS = ("open", "closed", "normallyopen", "normallyclosed")
_STATUS = ("status", "brstatus", "servicestatus", "operatingstatus", "operationalstatus", "initialstatus")
_MAY_BE_STATUS = re.compile(r".*(status|state|zustand|statut|estado)|stat|st|service|condition|available|switch")


def in_service(listing: Listing, options: Options) -> list[bool] | None:
    """For each row whether it is in service, or None if no column says. A blank cell is in service."""
    chosen = [(key, listing.columns[key].name) for key in ("in_service", "out_of_service") if key in listing.columns]
    found = [_by_words(listing, name, key == "in_service", options, is_chosen=True) for key, name in chosen]
    for name in listing.unread():
        stem = headings.stem(name)
        flag = stem.removeprefix("is")
        if flag in _SWITCH_HEADINGS:
            words = set(listing.words(name))
            if len(words) > 1 and words - {""} <= FLAGS.keys():
                listing.unsettled(
                    name,
                    "may mean that flow passes or that it stops",
                    "say which with --column in_service=NAME or --column out_of_service=NAME",
                )
        elif flag in _FLAG_HEADINGS and _holds_status(listing, name, options, FLAGS):
            found.append(_by_words(listing, name, _FLAG_HEADINGS[flag], options, is_chosen=True))
        elif (
            stem in _STATUS
            or (_MAY_BE_STATUS.fullmatch(stem) and _holds_status(listing, name, options, {}))
            or (stem in ("available", "stat", "st") and set(listing.words(name)) <= FLAGS.keys())
        ):
            found.append(_by_words(listing, name, True, options, is_chosen=False))
    stated = [flags for flags in found if flags is not None]
    return list(map(all, zip(*stated, strict=True))) if stated else None


def _letters(word: str) -> str:
    return re.sub(r"[\W_]", "", word) or word


def _holds_status(listing: Listing, name: str, options: Options, flags: dict[str, bool]) -> bool:
    """A "state" may be Ohio, and "retired" a year."""
    known = {*_PLAIN, *_OPEN_TO_DOUBT, *(_letters(word.casefold()) for word in options.in_service)}
    return any(word in flags or _letters(word) in known or (flags and word == "x") for word in set(listing.words(name)))


def _by_words(listing: Listing, name: str, means_in: bool, options: Options, *, is_chosen: bool) -> list[bool] | None:
    """`means_in` is what a yes means under this heading."""
    words = listing.words(name)
    distinct = dict.fromkeys(words)
    given = {_letters(word.casefold()): word for word in options.in_service}
    meanings = {word: FLAGS[word] == means_in if word in FLAGS else _PLAIN.get(_letters(word)) for word in distinct}
    meanings[""] = True
    present = {_letters(word) for word in distinct}
    if given and (present & given.keys() or None in meanings.values()):
        for letters, word in given.items():
            if letters not in present and listing.is_table and not present & given.keys():
                with located(f"--in-service, {shown(name)}"):
                    raise unknown("status", word, [word for word in distinct if word])
        meanings = {word: _letters(word) in given or bool(meaning) for word, meaning in meanings.items()}
    elif len(distinct) == 1 and not (is_chosen and meanings[words[0]] is not None):
        if meanings[words[0]] is False:
            warn(f"{shown(name)} is {shown(words[0])} in every row, so it was passed over and every row is in service")
        listing.passed.add(name)
        return None
    elif doubtful := [word for word, meaning in meanings.items() if meaning is None]:
        doubt = f"holds {headings.listed(doubtful[:4])}, which may or may not carry flow"
        remedy = "name each word that does with --in-service WORD"
        if is_chosen and not listing.is_table and name in options.columns.values():
            raise InputError(f"{shown(name)} {doubt}; {remedy}")
        listing.unsettled(name, doubt, remedy)
        return None
    elif "" in distinct and means_in and listing.is_table and all(meanings.values()):
        warn(f"{listing.rows[words.index('')].place}: {shown(name)} is blank, which was taken to be in service")
    key = "in_service" if means_in else "out_of_service"
    if listing.columns.setdefault(key, Column(name, "")).name != name:
        listing.columns[f"{key} ({name})"] = Column(name, "")
    return [bool(meanings[word]) for word in words]
