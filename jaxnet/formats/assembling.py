"""From a reader's draft to the network: further tables are added, then the defaults of the options."""

from collections import defaultdict
from decimal import Decimal

from jaxnet.errors import InputError, located, shown, unknown
from jaxnet.formats import additions
from jaxnet.formats.additions import Additions
from jaxnet.formats.draft import DRAFT_KEYS, Draft, Record, lacks
from jaxnet.formats.lookalikes import Names
from jaxnet.formats.notices import also_called, note, warn
from jaxnet.formats.options import ReadOptions
from jaxnet.network import values
from jaxnet.network.document import PROBABILITY_KEYS, build
from jaxnet.network.model import Network

REVERSE = "-reverse"


def assemble(draft: Draft, options: ReadOptions, added: Additions) -> Network:
    """The network of `draft`, which is used up."""
    draft.top["directed"] = options.direction(draft.top.get("directed", True))
    draft.top.setdefault("risks", [])
    _settle_aliases(draft)
    is_plain = not any(added) and all(map(DRAFT_KEYS.isdisjoint, (*draft.arcs, *draft.nodes)))
    if not is_plain:
        draft.settle_names()
        additions.add(draft, added)
        _leave_out(draft)
    _fill_in(draft, options)
    if not is_plain:
        _gather_risks(draft, added)
        _split_directions(draft)
    top = draft.top | {"arcs": draft.arcs, "nodes": draft.nodes}
    return build(top, {"arc": draft.arc_places, "node": draft.node_places})


def _settle_aliases(draft: Draft) -> None:
    """A name that is one arc's id and another's alias means the id."""
    if not draft.aliases:
        return
    ids = {arc["id"] for arc in draft.arcs} | draft.left_out
    if clashing := [name for name in draft.aliases if name in ids]:
        name, other = shown(clashing[0]), shown(draft.aliases[clashing[0]][0])
        warn(f"{name} is the name of {other} and the id of another arc; where a name is both, it means the id")
    draft.aliases = {name: arcs for name, arcs in draft.aliases.items() if name not in ids}
    also_called(
        {name: arcs[0] for name, arcs in draft.aliases.items() if len(arcs) == 1 and arcs[0] not in draft.left_out}
    )


def _leave_out(draft: Draft) -> None:
    """Drop what is out of service. Its nodes stay, so that a question about them still has its answer."""
    closed = {node.get("id") for node in draft.nodes if not node.pop("in_service", True)}
    draft.nodes = [{"id": node["id"]} if node.get("id") in closed else node for node in draft.nodes]
    listed = list(zip(draft.arc_places, draft.arcs, strict=True))
    draft.arcs, draft.arc_places, dropped = [], [], []
    for place, arc in listed:
        if arc.pop("in_service", True) and arc.get("tail") not in closed and arc.get("head") not in closed:
            draft.add_arc(place, arc)
        else:
            dropped.append((place, arc))
    if not dropped:
        return
    if not draft.arcs:
        raise InputError("every arc is out of service; to read them all the same, give --ignore-column NAME")
    note(f"{len(dropped)} of {len(listed)} arcs are out of service and left out, the first at {dropped[0][0]}")
    known = {node.get("id") for node in draft.nodes} | {arc.get(end) for arc in draft.arcs for end in ("tail", "head")}
    for place, arc in dropped:
        draft.left_out.add(arc["id"])
        for end in (arc.get("tail"), arc.get("head")):
            if end is not None and end not in known:
                known.add(end)
                draft.add_node(place, {"id": end})


def _fill_in(draft: Draft, options: ReadOptions) -> None:
    """Give arcs the capacity and the failure probability of the options, where they have none."""
    if options.default_capacity is not None:
        capacity = values.amount(options.default_capacity, "--default-capacity")
        for arc in draft.arcs:
            if lacks(arc, "capacity", "capacities"):
                arc["capacity"] = capacity
    is_asked = options.failure_probability is not None or options.unit_failure_probability is not None
    if not is_asked and not options.attached and draft.units is None:
        return
    certain = [arc for arc in draft.arcs if lacks(arc, *PROBABILITY_KEYS)]
    is_any_random = is_asked or len(certain) < len(draft.arcs)
    if draft.units is None:
        if options.unit_failure_probability is not None:
            raise InputError(
                "--unit-failure-probability is for the units of a grid, such as a MATPOWER case or a PyPSA folder"
            )
        kinds = [("arc", "--failure-probability", options.failure_probability, certain)]
    else:
        units = [arc for arc in certain if arc["id"] in draft.units]
        branches = [arc for arc in certain if arc["id"] not in draft.units]
        kinds = [("branch", "--failure-probability", options.failure_probability, branches)]
        if draft.units:
            kinds.append(("unit", "--unit-failure-probability", options.unit_failure_probability, units))
    for kind, flag, given, arcs in kinds:
        if given is not None:
            chance = values.probability(given, flag)
            for arc in arcs:
                arc["failure_probability"] = chance
            if not arcs:
                warn(f"the failure probability given has no effect, because every {kind} states its own")
        elif arcs and is_any_random and (draft.units is not None or options.attached & {*PROBABILITY_KEYS}):
            note(
                f"each {kind} with no probability never fails ({len(arcs)}, such as {shown(arcs[0]['id'])}); see {flag}"
            )


def _gather_risks(draft: Draft, added: Additions) -> None:
    """Move each arc's and node's list of risks to the risks, and add the table of risks to those of the file."""
    risks: list[Record] = draft.top["risks"]
    by_id = {risk["id"]: risk for risk in risks}
    for table in added.risks:
        for record in table.records:
            if record["id"] not in by_id:
                risks.append(by_id.setdefault(record["id"], {"id": record["id"]}))
            risk = by_id[record["id"]]
            risk |= record | {kind: [*risk.get(kind, ()), *record.get(kind, ())] for kind in ("arcs", "nodes")}
    names, members = Names(by_id), defaultdict[tuple[str, str], list[str]](list)
    for kind, records, places in (("arcs", draft.arcs, draft.arc_places), ("nodes", draft.nodes, draft.node_places)):
        for record, place in zip(records, places, strict=True):
            for name in additions.listed(record.pop("risks"), names) if "risks" in record else ():
                if name not in by_id:
                    with located(place):
                        raise unknown("risk", name, by_id)
                members[name, kind].append(record["id"])
    gone = draft.left_out - {arc["id"] for arc in draft.arcs}
    known = {
        "arcs": Names([*gone, *(arc["id"] for arc in draft.arcs), *draft.aliases]),
        "nodes": additions.node_ids(draft),
    }
    for risk in risks:
        for kind, ids in known.items():
            named = [name for cell in risk.get(kind, ()) for name in additions.listed(cell, ids)]
            risk[kind] = named + members[risk["id"], kind]
        if added.risks and not risk["arcs"] and not risk["nodes"]:
            warn(f"the risk {shown(risk['id'])} strikes nothing; name it in a 'risks' column of the arcs or nodes")
        with located(f"risk {shown(risk['id'])}"):
            struck = [additions.arc_called(draft, name) for name in risk["arcs"]]
        risk["arcs"] = [name for name in struck if name not in gone]


def _split_directions(draft: Draft) -> None:
    """An arc with another capacity each way becomes two.

    They fail independently. That gives the flow the same distribution as if they failed together, because with
    the other arcs fixed, at most one of two opposite arcs can limit it.
    """
    listed = list(zip(draft.arc_places, draft.arcs, strict=True))
    taken = {arc["id"] for arc in draft.arcs}
    draft.arcs, draft.arc_places = [], []
    twins: dict[str, str] = {}
    for place, arc in listed:
        draft.add_arc(place, arc)
        reverse: Decimal | None = arc.pop("reverse_capacity", None)
        if reverse is None:
            continue
        if reverse and arc.get("capacities") is not None:
            raise InputError(f"{place}: an arc with several levels cannot have a reverse capacity; give it two rows")
        is_pair = arc.pop("two_arcs", False)  # The directions differ in some scenario, if not here.
        arc["directed"] = is_pair or not reverse or reverse != arc.get("capacity")
        if is_pair or (reverse and arc["directed"]):
            name = arc["id"] + REVERSE
            while name in taken:
                name += REVERSE
            taken.add(twins.setdefault(arc["id"], name))
            draft.add_arc(place, arc | {"id": name, "tail": arc["head"], "head": arc["tail"], "capacity": reverse})
    for risk in draft.top["risks"]:
        risk["arcs"] += [twins[name] for name in risk["arcs"] if name in twins]
    if twins:
        first, second = map(shown, next(iter(twins.items())))
        note(f"a link with another capacity each way is two arcs, such as {first} and {second}")
