import json
from decimal import Decimal

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from jaxnet.errors import InputError
from jaxnet.network.document import from_dict, to_dict

ARC = {"tail": "s", "head": "t", "capacity": 1}


def test_defaults():
    network = from_dict({"arcs": [ARC, ARC | {"id": None}]})
    assert [(arc.id, arc.directed, arc.probabilities) for arc in network.arcs] == [("1", True, (1,)), ("2", True, (1,))]


def test_the_complement_of_an_availability_is_exact():
    assert from_dict({"arcs": [ARC | {"availability": 0.999999999}]}).arcs[0].probabilities[0] == 1e-9


def test_ordinary_numbers_give_a_dict_that_json_can_hold():
    network = from_dict(
        {"source": "s", "sink": "t", "demand": 0.8, "arcs": [ARC | {"capacity": "inf", "availability": 0.9}]}
    )
    assert from_dict(json.loads(json.dumps(to_dict(network), allow_nan=False))) == network


def test_an_amount_that_no_float_holds_stays_exact():
    capacity = Decimal("0.1000000000000000000001")
    assert to_dict(from_dict({"arcs": [ARC | {"capacity": capacity}]}))["arcs"][0]["capacity"] == capacity


@pytest.mark.parametrize(
    ("top", "expected"),
    [
        ({"source": "s", "sink": "s"}, "the same node"),
        ({"source": "ss"}, "source: unknown node 'ss'; did you mean 's'"),
        ({"format": 4, "novelty": 1}, "newer"),
        ({"risks": [{"id": "r", "arcs": ["1"]}]}, r"risk 1 \(id 'r'\): the key 'probability' is missing"),
        ({"risks": [{"id": "r", "probability": 2}]}, "between 0 and 1"),
        ({"risks": [{"id": "r", "probability": 0.1, "arcs": "1"}]}, "arcs must be a list"),
        ({"risks": [{"id": "r", "probability": 0.1, "nodes": ["ss"]}]}, "risk 'r': unknown node 'ss'"),
        ({"risks": [{"id": "r", "probability": 0.1}] * 2}, "duplicate risk id"),
        ({"demnd": 1}, "did you mean 'demand'"),
        ({"demand": "inf"}, "finite"),
        ({"name": 3}, "name must be text"),
        ({"arcs": []}, "no arcs"),
        ({"arcs": [ARC | {"id": 2}, ARC]}, "duplicate arc id '2', at arcs 1 and 2"),
        ({"sink": "t", "nodes": [{"id": "t", "demand": 1}]}, "leave it out"),
        ({"nodes": [{"supply": 1}]}, "node 1: the key 'id' is missing"),
    ],
)
def test_refused_documents(top, expected):
    with pytest.raises(InputError, match=expected):
        from_dict({"arcs": [ARC]} | top)


@pytest.mark.parametrize(
    ("fields", "expected"),
    [
        ({"availabilty": 0.9}, "did you mean 'availability'"),
        ({"capacity": -1}, "negative"),
        ({"capacity": float("nan")}, "NaN"),
        ({"capacity": True}, "must be a number"),
        ({"failure_probability": 1.5}, "between 0 and 1"),
        ({"failure_probability": 0.1, "availability": 0.9}, "not both"),
        ({"capacity": None, "capacities": [0, 1], "probabilities": [0.5, 0.6]}, "sum to 1.1"),
        ({"capacity": None, "capacities": [0, 1], "probabilities": [1]}, "2 capacities but 1"),
        ({"directed": "no"}, "true or false"),
        ({"head": " "}, "head is empty"),
    ],
)
def test_refused_arcs(fields, expected):
    with pytest.raises(InputError, match=f"arc 2: .*{expected}"):
        from_dict({"arcs": [ARC, ARC | fields]})


NAMES = st.sampled_from(["a", "b", " ", "é", 1, 2.0, True, None])
NUMBERS = st.sampled_from([0, 1, 0.1, "0.30", Decimal("-0"), -1, 7, "inf", "1e999", float("nan"), True, None, "x"])


@settings(max_examples=300, derandomize=True, database=None, deadline=None)
@given(
    arc=st.fixed_dictionaries(
        {"tail": st.just("s"), "head": NAMES, "capacity": NUMBERS},
        optional={"id": NAMES, "failure_probability": NUMBERS, "directed": st.sampled_from([True, False, 1, None])},
    ),
    node=st.fixed_dictionaries({"id": st.sampled_from(["s", 1, ""])}, optional={"demand": NUMBERS}),
)
def test_the_shortcuts_give_what_the_constructors_give(arc, node):
    def outcome(extra):
        try:
            network = from_dict({"arcs": [arc | extra], "nodes": [node | extra]})
        except InputError as error:
            return str(error)
        return repr(network.arcs + network.nodes), hash(network)

    assert outcome({}) == outcome({"unit_cost": 1})
