"""Against PyPSA itself, on random models that it exports. `make test-pypsa` installs it and runs these."""

import re

import numpy as np
import pytest

import jaxnet
from jaxnet.formats.grids.pypsa import catalogue
from tests.formats.pypsa_folders import columns, quietly

pypsa = pytest.importorskip("pypsa", reason="PyPSA is not installed; run make test-pypsa")
pd = pytest.importorskip("pandas")
pypsa.options.general.allow_network_requests = False

pytestmark = pytest.mark.filterwarnings("ignore")

PERIODS = [2025, 2035, 2045]


class RandomModel:
    """Every feature that is said to be used, with names that clash between tables."""

    def __init__(self, seed, *, is_expanded=False):
        self.random, self.n, self.is_expanded = np.random.default_rng(seed), pypsa.Network(), is_expanded
        n, random = self.n, self.random
        n.set_snapshots(pd.date_range("2024-01-01", periods=3, freq="3h"))
        if self.sometimes():
            n.investment_periods = PERIODS
        n.snapshot_weightings = pd.Series(random.choice([0.25, 1, 3], len(n.snapshots)), n.snapshots)
        self.buses = [f"bus {number}" for number in range(random.integers(3, 7))]
        n.add("Bus", self.buses, v_nom=random.choice([110, 220, 380], len(self.buses)))
        n.add("LineType", "own", r_per_length=0.1, x_per_length=0.3)
        n.add("TransformerType", "own", s_nom=33, vsc=10, vscr=1, tap_step=2, tap_neutral=1)
        for number in map(str, range(len(self.buses))):
            self.add_branches(number)
            self.add_units_and_loads(number)
        if self.sometimes():
            n.optimize.add_load_shedding(marginal_cost=1)
        else:
            n.add("Generator", self.buses, " backstop", bus=self.buses, p_nom=1e6, marginal_cost=1000)
        # What a negative load gives may be spilled.
        n.add("Generator", self.buses, " spill", bus=self.buses, p_nom=1e4, sign=-1)

    def sometimes(self, chance=0.4):
        return self.random.random() < chance

    def amount(self, low, high):
        """One figure or a series, with few decimals or with all."""
        size = len(self.n.snapshots) if self.sometimes() else None
        drawn = np.round(self.random.uniform(low, high, size), self.random.choice([1, 2, 17]))
        return drawn if size is None else pd.Series(drawn, self.n.snapshots)

    def add(self, kind, name, nominal, **attributes):
        attributes[nominal] = round(self.random.uniform(0, 90), 1)
        if self.sometimes():
            attributes |= {
                "build_year": self.random.choice([2000, 2025, 2030]),
                "lifetime": self.random.choice([10, 35]),
            }
        if self.is_expanded and self.sometimes() and not (kind == "Transformer" and "type" in attributes):
            least = self.random.choice([0, 5])
            attributes |= {
                f"{nominal}_extendable": True,
                f"{nominal}_min": least,
                f"{nominal}_max": 40,
                "capital_cost": 1,
            }
        self.n.add(kind, name, active=not self.sometimes(0.15), **attributes)

    def ends(self):
        return dict(zip(("bus0", "bus1"), map(str, self.random.choice(self.buses, 2, replace=False)), strict=True))

    def add_branches(self, name):
        random = self.random
        line = {"x": random.uniform(1, 20), "r": 1, "num_parallel": random.choice([1, 2]), "length": 40}
        if self.sometimes():
            line["type"] = str(random.choice(["own", *self.n.line_types.index[:50]]))
        self.add("Line", name, "s_nom", s_max_pu=self.amount(0.3, 1), **self.ends(), **line)
        if self.sometimes():
            own = {"x": random.uniform(0.05, 0.2), "tap_ratio": random.uniform(0.9, 1.1), "num_parallel": 2}
            if self.sometimes(0.6):
                own |= {
                    "type": str(random.choice(["own", "100 MVA 220/110 kV"])),
                    "tap_position": random.integers(-2, 3),
                }
            self.add("Transformer", name, "s_nom", s_max_pu=self.amount(0.3, 1), **self.ends(), **own)
        for kind in ("Link", "Process"):
            if self.sometimes():
                rate = random.choice([1, 2, -0.5])
                own = {"rate0": -rate, "rate1": rate} if kind == "Process" else {}
                ahead = self.amount(0, 1)
                back = [0, -1, -ahead, self.amount(-1, 0)][random.integers(4)]
                self.add(kind, name, "p_nom", p_max_pu=ahead, p_min_pu=back, **self.ends(), **own)

    def add_units_and_loads(self, name):
        for unit in (name, f"{name} wind"):
            bus, sign = str(self.random.choice(self.buses)), self.random.choice([1, 1, 1, 0.5, -1])
            high = self.amount(0.2, 1)
            low = self.random.choice([0, -0.5, 0.2 if sign < 0 else 0])
            self.add("Generator", unit, "p_nom", bus=bus, sign=sign, p_max_pu=high, p_min_pu=low)
        for load in (name, f"{name} industry"):
            own = {"sign": self.random.choice([-1, -1, -1, -0.5, 1]), "active": not self.sometimes(0.15)}
            self.n.add("Load", load, bus=str(self.random.choice(self.buses)), p_set=self.amount(-5, 60), **own)

    def shed(self):
        """In each snapshot, by PyPSA's optimiser without the voltage law."""
        n = self.n
        model = n.optimize.create_model(multi_investment_periods=n.has_periods)
        if "Kirchhoff-Voltage-Law" in model.constraints:
            model.remove_constraints("Kirchhoff-Voltage-Law")
        assert n.optimize.solve_model(log_to_console=False) == ("ok", "optimal")
        dear = n.generators.index[n.generators.marginal_cost > 0]
        return (n.generators_t.p[dear] * n.generators.sign[dear]).sum(axis=1).to_numpy()


@pytest.mark.parametrize("seed", range(40))
def test_the_optimiser_sheds_our_shortfall(seed, tmp_path):
    is_expanded = seed % 3 == 0
    model = RandomModel(seed, is_expanded=is_expanded)
    if not is_expanded:  # before the optimiser fills in what types imply
        model.n.export_to_csv_folder(tmp_path)
    shed = model.shed()
    if is_expanded:
        model.n.export_to_csv_folder(tmp_path)
    network = quietly(tmp_path, columns={"capacity": "p_nom_opt"} if is_expanded else {})
    found = jaxnet.shortfall(network, scenarios=tmp_path, each=True, method="exact")
    assert [row.expected_shortfall for row in found.each] == pytest.approx(shed, abs=1e-5)
    assert found.eue == pytest.approx(shed @ model.n.snapshot_weightings.generators.to_numpy(), abs=1e-4)
    alone = jaxnet.shortfall(network, method="exact").expected_shortfall
    assert np.isclose(shed, alone, atol=1e-5).any()


@pytest.mark.parametrize("seed", range(20))
def test_reactances_are_pypsas(seed, tmp_path):
    n = RandomModel(seed).n
    n.export_to_csv_folder(tmp_path)
    n.calculate_dependent_values()
    theirs = {f"line-{name}": x for name, x in n.lines.x_pu_eff.items()}
    theirs |= {f"transformer-{name}": x for name, x in n.transformers.x_pu_eff.items()}
    ours = {arc.id: arc.reactance for arc in quietly(tmp_path).arcs if arc.reactance is not None}
    assert ours and ours == pytest.approx({name: theirs[name] for name in ours}, rel=1e-12)
    assert {arc.id for arc in quietly(tmp_path).arcs} & theirs.keys() == ours.keys()


def test_the_standard_types_are_pypsas():
    n = pypsa.Network()
    for ours, theirs in ((catalogue.LINES, n.line_types), (catalogue.TRANSFORMERS, n.transformer_types)):
        fields = list(next(iter(ours.values()))._fields)
        assert ours == {name: tuple(row) for name, row in theirs[fields].iterrows()}


IDLE = re.compile(
    r"""name|bus[01]?|control|x|y|unit|location|v_mag_pu_.*|q_set|weight|terrain_factor|g|b|model|tap_side
    |.*cost.*|discount_rate""",
    re.VERBOSE,
)
"""They name things, or concern only costs, voltages, maps or clustering."""
WITH = {
    r"[ps]_nom_(mod|min|max)": "extendable",
    r"min_(up|down)_time|(up|down)_time_before": "committable",
    r"maintenance_.*": "maintainable",
    r"p_init": "ramp_limit_up",
    r"cyclic_delay[01]?": "delay",
}
"""They act only together with an attribute that is used or named."""
IDLE_IN = {
    "Bus": "type",
    "Load": "type carrier",
    "Generator": "type efficiency",
    "Link": "type carrier length",
    "Process": "type carrier length",
    "Line": "carrier",
}
OTHER_VALUES = {
    "type": {"Line": "NAYY 4x50 SE", "Transformer": "25 MVA 110/20 kV"},
    "carrier": {"Bus": "DC", "Generator": "load"},
    "build_year": 2030,
    "lifetime": 1,
}


def one_of_each(kind, changes):
    n = pypsa.Network()
    n.investment_periods = PERIODS
    ends = {"bus0": "a", "bus1": "b"}
    parts = {
        "Bus": {},
        "Line": ends | {"s_nom": 9, "x": 1, "r": 2},
        "Transformer": ends | {"s_nom": 9, "x": 0.1, "r": 0.2},
        "Link": ends | {"p_nom": 9},
        "Process": ends | {"p_nom": 9},
        "Generator": {"bus": "a", "p_nom": 9},
        "Load": {"bus": "b", "p_set": 9},
    }
    n.add("Bus", "b")
    for each, attributes in parts.items():
        n.add(each, "a", **attributes | (changes if each == kind else {}))
    return n


def reading(n, folder):
    n.export_to_csv_folder(folder)
    network = quietly(folder)
    said = (*network.origin.warnings, *network.origin.notes)
    return (network.arcs, network.nodes, columns(jaxnet.read_scenarios(folder, network))), " ".join(said)


def needs(kind, attribute):
    """What else must be so for the attribute to act."""
    if attribute.endswith("_nom_set"):
        return {attribute.replace("set", "extendable"): True}
    if attribute in ("length", "num_parallel", "tap_position"):
        return {"type": OTHER_VALUES["type"][kind]} | ({"length": 5} if kind == "Line" else {})
    return {}


@pytest.mark.parametrize("kind", ["Bus", "Load", "Generator", "Line", "Transformer", "Link", "Process"])
def test_every_attribute_is_used_or_named_or_known_to_be_idle(kind, tmp_path):
    defaults = pypsa.Network().components[kind].defaults
    for attribute, about in defaults[defaults.status.str.startswith("Input")].iterrows():
        is_idle = IDLE.fullmatch(attribute) and not (attribute == "x" and kind != "Bus")
        if is_idle or attribute in IDLE_IN.get(kind, "").split() or attribute == "r":  # r acts between DC buses.
            continue
        if leader := next((leader for pattern, leader in WITH.items() if re.fullmatch(pattern, attribute)), None):
            assert any(leader in other for other in defaults.index), attribute
            continue
        value = not about.default if about.typ is bool else 2 if about.typ is int else 0.5
        value = OTHER_VALUES.get(attribute, value)
        value = value[kind] if isinstance(value, dict) else value
        base = needs(kind, attribute)
        before, said_before = reading(one_of_each(kind, base), tmp_path / f"{attribute} 0")
        for number, given in enumerate([value, [value] * len(PERIODS)][: 1 + about.varying], 1):
            after, said = reading(one_of_each(kind, base | {attribute: given}), tmp_path / f"{attribute} {number}")
            is_named = re.sub("(?<=shift)_m..$", "", attribute) in said.replace(str(tmp_path / attribute), "")
            assert after != before or (is_named and said != said_before), (attribute, given)


@pytest.mark.parametrize("kind", ["Generator", "Line", "Transformer", "Link", "Process"])
def test_no_attribute_is_taken_for_outage_data(kind, tmp_path):
    defaults = pypsa.Network().components[kind].defaults.drop(["active", "lifetime"])
    inputs = defaults[defaults.status.str.startswith("Input")]
    changes = {name: {bool: True, int: 2, float: 0.5}.get(typ) for name, typ in inputs.typ.items() if typ is not str}
    assert "probabilit" not in reading(one_of_each(kind, changes), tmp_path)[1]


def test_every_other_component_is_named_or_known_to_be_idle(tmp_path):
    n = one_of_each("", {})
    read = {"Bus", "Load", "Generator", "Line", "Transformer", "Link", "Process", "LineType", "TransformerType"}
    others = n.all_components - read - {"Carrier", "Shape", "SubNetwork"}
    for kind in others:
        n.add(kind, "a", **{} if kind == "GlobalConstraint" else {"bus": "a"})
    said = reading(n, tmp_path)[1]
    assert others and all(f"{n.components[kind].list_name}.csv was not read" in said for kind in others)
