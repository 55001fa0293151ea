import pickle
from dataclasses import replace
from decimal import Decimal

import pytest

from jaxnet import limits
from jaxnet.errors import InputError
from jaxnet.network.model import Arc, Network, Node, aimed
from jaxnet.network.origin import Origin


def arc(**fields):
    return Arc(**{"id": "a", "tail": "s", "head": "t", "capacities": (1,)} | fields)


def test_levels_are_sorted_and_merged():
    merged = arc(capacities=(4, 0.1, "4.0"), probabilities=(0.5, 0.25, 0.25))
    assert (merged.capacities, merged.probabilities) == ((Decimal("0.1"), 4), (0.25, 0.75))


def test_a_candidate_keeps_its_failed_level():
    assert arc(capacities=(0, 0), probabilities=(0.1, 0.9)).probabilities == (0.1, 0.9)


def test_a_level_that_cannot_occur_is_not_randomness():
    assert not arc(capacities=(0, 1), probabilities=(0, 1)).is_random
    assert arc(capacities=(0, 1), probabilities=(1e-30, 1)).is_random


def test_numbers_and_text_name_the_same_node():
    assert Network([arc(tail=1, head="2"), arc(id="b", tail=2.0, head="1")]).node_ids == ("1", "2")


def test_an_id_comes_before_a_label():
    network = Network([arc()], [Node(id="s", label="t"), Node(id="t", label="Town")])
    assert (network.find_node("t"), network.find_node("Town")) == ("t", "t")
    with pytest.raises(InputError, match="did you mean 'Town'"):
        network.find_node("Twon")


def test_a_limiting_node_is_a_component_with_a_name_of_its_own():
    network = Network([arc(id="s")], [Node(id="t"), Node(id="s", capacities=(3,))])
    assert network.component_ids == ("s", "node:s")
    assert [network.find_component(name) for name in network.component_ids] == [0, 1]


def test_too_many_levels():
    count = limits.LEVELS + 1
    with pytest.raises(InputError, match="levels is past the limit"):
        arc(capacities=tuple(range(count)), probabilities=(1 / count,) * count)


def test_a_label_can_be_asked_for_where_an_id_has_its_name():
    network = Network([arc()], [Node(id="s", label="t"), Node(id="t", label="Town")])
    assert network.find_node("label:t") == "s"


def test_a_new_question_gets_a_new_hash_and_no_hash_is_pickled():
    network = Network([arc()], source="s", sink="t", demand=1, origin=Origin(format="csv"))
    assert network == Network([arc()], source="s", sink="t", demand=1) and hash(network) == hash(replace(network))
    asked = aimed(network, demand=2)
    assert (asked.demand, asked.origin.format, network.demand) == (2, "csv", 1)
    assert hash(asked) == hash(replace(network, demand=2))
    assert b"_hash" not in pickle.dumps(network)
