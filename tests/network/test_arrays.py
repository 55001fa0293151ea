from decimal import Decimal

import numpy as np
import pytest

from jaxnet.errors import InputError
from jaxnet.network.arrays import from_arrays
from jaxnet.network.model import Arc


@pytest.mark.parametrize("convert", [list, tuple, np.array])
def test_one_entry_an_arc(convert):
    network = from_arrays(
        convert([0, 1]),
        convert([1, 2]),
        convert([0.1, np.inf]),
        failure_probabilities=convert([0.25, 0]),
        directed=convert([True, False]),
        ids=convert(["a", "b"]),
        source=np.int64(0),
        sink=2,
        demand=np.float32(0.1),
    )
    assert network.arcs == (
        Arc(id="a", tail="0", head="1", capacities=(0, "0.1"), probabilities=(0.25, 0.75)),
        Arc(id="b", tail="1", head="2", capacities=(0, "inf"), probabilities=(0, 1), directed=False),
    )
    assert (network.source, network.sink, network.demand) == ("0", "2", Decimal("0.1"))


def test_scalars_serve_every_arc():
    network = from_arrays("s", "t", np.float32([0.1, 0.7]), failure_probabilities=np.array(0.5), directed=np.False_)
    assert sum(arc.capacities[-1] for arc in network.arcs) == Decimal("0.8")
    assert {(arc.tail, arc.probabilities, arc.directed) for arc in network.arcs} == {("s", (0.5, 0.5), False)}


def test_ragged_levels():
    network = from_arrays(
        range(3), range(1, 4), [[0, 2, 4], np.array([5, 0]), 7], probabilities=[[0.1, 0.2, 0.7], [0.9, 0.1], None]
    )
    assert [arc.capacities for arc in network.arcs] == [(0, 2, 4), (0, 5), (7,)]
    assert [arc.probabilities for arc in network.arcs] == [(0.1, 0.2, 0.7), (0.1, 0.9), (1,)]


@pytest.mark.parametrize("capacities", [[[0, 3]], np.array([[0, 3], [0, 3]])])
def test_shared_levels(capacities):
    network = from_arrays([0, 1], [1, 2], capacities, probabilities=[0.25, 0.75])
    assert [(arc.capacities, arc.probabilities) for arc in network.arcs] == [((0, 3), (0.25, 0.75))] * 2


@pytest.mark.parametrize(
    ("capacities", "options", "expected"),
    [
        ([1, 2, 3], {}, "capacities has 3 entries, but there are 2 arcs"),
        ([5, 5], {"probabilities": [0.5, 0.5]}, "give failure_probabilities"),
        ([[0, 1]], {}, "needs 'probabilities'"),
        ([[0, 1]], {"probabilities": [0.5, 0.5], "failure_probabilities": 0.1}, "not both"),
        ([1, np.nan], {}, "arc 2: capacity is NaN"),
        (np.ma.array([1, 2], mask=[False, True]), {}, "arc 2: capacity must be a number"),
        (np.ones((2, 1, 2)), {}, "must be a number"),
        (1, {"ids": "a"}, "duplicate arc id"),
    ],
)
def test_refusals(capacities, options, expected):
    with pytest.raises(InputError, match=expected):
        from_arrays([0, 1], [1, 2], capacities, **options)
