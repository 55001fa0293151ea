"""However a PyPSA folder is damaged, it gives a network and its snapshots, or a refusal that names a file."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import jaxnet
from tests.formats.pypsa_folders import quietly, write
from tests.formats.test_mutations import EDITS, QUICK, mutated

pytestmark = pytest.mark.filterwarnings("error")

TABLES = {
    "buses": "name,v_nom,carrier\nnorth,380,AC\nsouth,380,AC\nlow,110,AC\n",
    "snapshots": ",period,timestep,objective,generators\n0,2025,2024-01-01 00:00,3,3\n1,2040,2024-01-01 00:00,2,2\n",
    "investment_periods": "period,years\n2025,15\n2040,15\n",
    "lines": "name,bus0,bus1,s_nom,s_nom_opt,x,type,length,num_parallel\n"
    "L,north,south,90,120,4,,,\nM,north,south,9,9,,own,20,2\n",
    "line_types": "name,x_per_length\nown,0.3\n",
    "lines__s_max_pu": ",L\n0,0.7\n1,1\n",
    "transformers": "name,bus0,bus1,type,s_nom,x,tap_position\nt,south,low,own,,,2\nu,south,low,,30,0.1,\n",
    "transformer_types": "name,s_nom,vsc,vscr,tap_step\nown,50,10,1,1.5\n",
    "links": "name,bus0,bus1,p_nom,p_min_pu,efficiency,active\nL,north,low,50,-0.5,0.9,True\n",
    "links__p_max_pu": ",L\n0,0.5\n1,0\n",
    "processes": "name,bus0,bus1,p_nom,rate0,rate1\np,low,north,5,-2,2\n",
    "generators": "name,bus,p_nom,p_nom_opt,p_nom_extendable,sign,p_min_pu,build_year,lifetime,marginal_cost\n"
    "wind,north,80,95,True,1,0,2030,25,0\nsmelter,low,9,9,False,-1,0.5,0,inf,0\nshed,low,1e9,1e9,False,0.001,0,0,inf,100\n",
    "generators__p_max_pu": ",wind,smelter\n0,0.5,1\n1,0.25,0.8\n",
    "loads": "name,bus,p_set,sign\ntown,south,5,-1\nroof,south,12,1\n",
    "loads__p_set": ",town\n0,10\n1,20\n",
}
NUMBERS = st.sampled_from([b"0", b"-1", b"1e100", b"-1e100", b"1e-100", b"inf", b"-inf", b"", b"0.5", b"1e-320", b"2"])
CELLS = st.lists(st.tuples(st.sampled_from(list(TABLES)), st.integers(0, 99), NUMBERS), min_size=1, max_size=4)
CHOICES = st.sampled_from([{}, {"capacity": "p_nom_opt"}])


def check(folder, columns):
    """What reads as a network reads as its scenarios, and is one of them."""
    try:
        network = quietly(folder, columns=columns, unit_failure_probability=0.1)
    except jaxnet.InputError as error:
        assert str(error).startswith(f"{folder}: ") and len(str(error)) < 2000
        return None
    assert jaxnet.from_dict(jaxnet.to_dict(network)) == network
    try:
        year = jaxnet.read_scenarios(folder, network)
    except jaxnet.InputError as error:  # Weights that are all 0, or an amount past the limits in another snapshot.
        assert str(error).startswith(f"{folder}: ") and ("weight" in str(error) or "limits" in str(error))
        return None
    nodes, is_same = {node.id: node for node in network.nodes}, np.ones(len(year.weights), bool)
    for arc, cells in year.capacities.items():
        is_same &= np.isclose(cells, min(float(network.arcs[arc].capacities[-1]), 1e100), rtol=1e-9, atol=1e-99)
    for (bus,), cells in year.demands.items():
        is_same &= np.isclose(cells, float(nodes[bus].demand or 0), rtol=1e-9, atol=1e-9)
    assert is_same.any()
    return year


def test_the_sample_is_sound(tmp_path):
    assert len(check(write(tmp_path, **TABLES), {}).capacities) == 4


def damage_words(folder, damaged, edits, columns):
    write(folder, **TABLES)
    (folder / f"{damaged.replace('__', '-')}.csv").write_bytes(mutated(TABLES[damaged].encode(), edits))
    check(folder, columns)


def damage_numbers(folder, cells, columns):
    tables = dict(TABLES)
    for name, position, number in cells:
        rows = [line.split(",") for line in tables[name].splitlines()]
        row = rows[1 + position % (len(rows) - 1)]
        row[1 + position // 3 % (len(row) - 1)] = number.decode()
        tables[name] = "\n".join(map(",".join, rows))
    check(write(folder, **tables), columns)


@pytest.mark.parametrize("examples", [30, pytest.param(1500, marks=pytest.mark.long)])
def test_damaged_words_and_odd_numbers(tmp_path, examples):
    @settings(QUICK, max_examples=examples)
    @given(damaged=st.sampled_from(list(TABLES)), edits=EDITS, cells=CELLS, columns=CHOICES)
    def both(damaged, edits, cells, columns):
        damage_words(tmp_path, damaged, edits, columns)
        damage_numbers(tmp_path, cells, columns)

    both()


@pytest.mark.parametrize("missing", TABLES)
def test_a_missing_file(tmp_path, missing):
    check(write(tmp_path, **TABLES | {missing: None}), {})
