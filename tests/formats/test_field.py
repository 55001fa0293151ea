"""Small files as other tools write them, each with its right reading."""

from pathlib import Path

import networkx
import pytest

import jaxnet
from tests.formats.flows import max_flow

pytestmark = pytest.mark.filterwarnings("error")

FIELD = Path(__file__).with_name("field")


@pytest.mark.parametrize(
    ("name", "source", "sink", "flow", "dialect"),
    [
        ("osmnx-one-side-closed.graphml", 101, 103, 600, "osmnx"),
        ("gmns-links.csv", 1, 3, 3600, "gmns"),
        ("capacity-each-way.csv", 3, 1, 400, "aequilibrae"),
        ("matpower-branches.csv", 1, 3, 120, "matpower"),
        ("node-link.json", "s", "t", 5, None),
    ],
)
def test_flows(name, source, sink, flow, dialect):
    network = jaxnet.read(FIELD / name)
    assert (max_flow(network, source, sink), network.origin.dialect) == (flow, dialect)


def test_closed_must_be_settled():
    with pytest.raises(jaxnet.InputError, match=r"'status' holds 'closed', 'open'.*--in-service"):
        jaxnet.read(FIELD / "status.csv")
    settled = [{"in_service": "closed"}, {"in_service": "Open"}, {"ignore_columns": "status"}]
    assert [max_flow(jaxnet.read(FIELD / "status.csv", **options), "s", "t") for options in settled] == [100, 50, 150]


def test_mixed_units():
    with pytest.warns(jaxnet.JaxnetWarning, match="'unit' differ, so its rows were converted to Mbps"):
        assert max_flow(jaxnet.read(FIELD / "mixed-units.csv"), "s", "t") == 622


def test_a_rate_for_each_km():
    assert jaxnet.read(FIELD / "rate-per-km.csv").arcs[0].probabilities[0] == pytest.approx(0.0054496, rel=1e-5)


def test_a_negative_demand():
    assert [(node.supply, node.demand) for node in jaxnet.read(FIELD / "negative-demand.graphml").nodes] == [
        (5, None),
        (None, 5),
    ]


def test_a_default_through_networkx():
    path = FIELD / "default-probability.graphml"
    (arc,) = jaxnet.from_networkx(networkx.read_graphml(path)).arcs
    assert (arc.capacities, arc.probabilities) == ((0, 3), (0.1, 0.9)) and jaxnet.read(path).arcs == (arc,)


def test_labels_that_are_ids_too():
    with pytest.warns(jaxnet.JaxnetWarning, match="'label:1' means the label"):
        assert max_flow(jaxnet.read(FIELD / "networkx-labels.gml"), "label:2", "label:3") == 3


def test_a_formula_as_a_node():
    with pytest.raises(jaxnet.InputError, match="cell A3 holds a formula with no saved result"):
        jaxnet.read(FIELD / "formula-as-node.xlsx")


def test_info_says_what_was_read():
    with pytest.warns(jaxnet.JaxnetWarning):
        info = jaxnet.info(jaxnet.read(FIELD / "mixed-units.csv", ignore_columns="availability"))
    keys = {"id": "id", "from": "tail", "to": "head", "capacity": "capacity", "unit": "capacity_unit"}
    assert info.columns == keys | {"availability": None}
    assert ["converted to Mbps" in info.warnings[0], "one-way" in info.warnings[1]] == [True, True]
