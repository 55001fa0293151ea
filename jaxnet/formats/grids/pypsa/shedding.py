"""Generators that stand for unserved load. Read as units, they would hide every loss of load."""

import re

import numpy as np

from jaxnet.formats.grids.pypsa.table import ComponentTable
from jaxnet.formats.notices import note, warn, within
from jaxnet.network.problem import Floats

_WORDS = r"(load ?)?shed(ding)?|unserved( energy| load)?|unmet( demand| load)?|lost ?load|voll|e?ens|energy not served"
_CARRIER, _IN_NAME = re.compile(rf"load|{_WORDS}"), re.compile(rf"(?<![a-z])({_WORDS})(?![a-z])")
_DEAR = 1000  # for each MWh: several times a peaking unit's cost in euros or dollars
_FUELLED = 10  # Where no cheap generator costs this much, the dear ones may be priced in a smaller currency.
_HUGE = 10  # times the peak of all loads
_DEARER, _FAR_DEARER = 5, 50  # times the cost of the cheap generators


def find(table: ComponentTable, ratings: Floats, peak_load: float) -> set[int]:
    """The rows of such generators, given their `ratings` [rows]. One that is only likely to be so is warned of."""
    signs = table.numbers("sign", 1)
    supplies = np.array(table.in_service) & (signs > 0)
    signs = np.where(supplies, signs, 1)
    sizes, costs = ratings * signs, table.numbers("marginal_cost", -np.inf) / signs  # PyPSA's own are in kW.
    is_dear, is_huge = costs >= _DEAR, (sizes >= _HUGE * peak_load) & (peak_load > 0)
    is_named = np.array([bool(_IN_NAME.search(_plain(name))) for name in table.names])
    is_carried = np.array([bool(_CARRIER.fullmatch(_plain(name))) for name in table.texts("carrier")])
    is_marked = is_carried | (is_named & (is_dear | is_huge))
    others = costs[supplies & ~is_marked & ~is_huge]
    cheap, covers = others[others < _DEAR].max(initial=0), sizes >= peak_load
    is_last_resort = (costs > 0) & (costs >= others.max(initial=0))
    is_far_dearer = covers & (cheap >= _FUELLED) & (costs >= _FAR_DEARER * cheap)
    is_sure = supplies & (is_marked | (is_dear & is_last_resort & (is_huge | is_far_dearer)))
    if sure := np.flatnonzero(is_sure).tolist():
        note(f"generators that stand for load shedding are left out, as what they give is unserved {table.some(sure)}")
    is_likely = is_named | (is_dear & is_last_resort & (costs >= _DEARER * cheap) & (covers | (cheap > 0)))
    is_likely |= is_huge & ((is_last_resort & bool(len(others))) | is_dear | bool(table.series_file("marginal_cost")))
    if likely := np.flatnonzero(supplies & ~is_sure & (sizes > 0) & is_likely).tolist():
        with within(table.file):
            warn(
                f"generators that may stand for load shedding were read as units {table.some(likely)}; "
                "to leave them out, give them the carrier 'load'"
            )
    return set(sure)


def _plain(name: str) -> str:
    return re.sub(r"[\W_]+", " ", name.casefold())
