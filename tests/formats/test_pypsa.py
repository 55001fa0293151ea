"""A PyPSA folder as a network. Two units of 100 that fail with 0.1 lose a load of 150 with 0.19."""

import math

import pytest

import jaxnet
from jaxnet import InputError
from tests.formats.flows import max_flow
from tests.formats.pypsa_folders import FIELD, quietly, tops, write

pytestmark = pytest.mark.filterwarnings("error")


@pytest.mark.parametrize(
    ("name", "columns", "noted"),
    [
        ("periods", {}, "snapshot of most load, 2040"),
        ("shedding", {}, "load shedding are left out"),
        ("sign", {}, "'export'"),
        ("optimised", {"capacity": "p_nom_opt"}, "PyPSA"),
        ("optimised", {"capacity": "s_nom_opt"}, "PyPSA"),
    ],
)
def test_the_field_cases(name, columns, noted):
    network = jaxnet.read(FIELD / f"pypsa-{name}", unit_failure_probability=0.1, columns=columns)
    assert jaxnet.reliability(network, method="exact").unreliability == pytest.approx(0.19)
    assert noted in " ".join(network.origin.notes)


def test_a_standard_type_sets_a_transformers_rating():
    network = jaxnet.read(FIELD / "pypsa-typed-transformer")
    assert (tops(network)["t"], jaxnet.info(network).max_flow) == (40, 30)


def test_types_of_the_folder_and_types_that_are_not_known(tmp_path):
    transformers = "name,bus0,bus1,type,s_nom,num_parallel\nt,north,south,big,{},2\n"
    with pytest.raises(InputError, match=r"transformers\.csv: line 2: the type 'big' sets the rating"):
        jaxnet.read(write(tmp_path, transformers=transformers.format("")))
    with pytest.warns(jaxnet.JaxnetWarning, match="reactance was not read, because the type 'big' is not known"):
        assert tops(jaxnet.read(write(tmp_path, transformers=transformers.format(7))))["t"] == 7
    network = jaxnet.read(write(tmp_path, transformer_types="name,s_nom,vsc,vscr\nbig,500,5,3\n"))
    assert (tops(network)["t"], network.arcs[1].reactance) == (500, pytest.approx(0.04 / 2 / 500))


def test_reactances_are_per_unit_of_one_mva(tmp_path):
    tables = {
        "buses": "name,v_nom,carrier\nnorth,380,AC\nsouth,380,AC\nlow,110,AC\nd1,200,DC\nd2,200,DC\n",
        "lines": "name,bus0,bus1,s_nom,x,r,type,length,num_parallel\nplain,north,south,9,14.44,1,,50,2\n"
        "typed,north,south,9,5,1,Al/St 240/40 4-bundle 380.0,100,2\ndirect,d1,d2,9,0,4,,,\n",
        "transformers": "name,bus0,bus1,s_nom,x,tap_ratio\nt,south,low,200,0.1,1.05\n",
        "links": "name,bus0,bus1,p_nom\nconverter,north,d1,9\n",
    }
    found = {arc.id: arc.reactance for arc in jaxnet.read(write(tmp_path, **tables)).arcs}
    expected = {"plain": 1e-4, "typed": 12.3 / 380**2, "direct": 1e-4, "t": 0.1 * 1.05 / 200}
    assert found == pytest.approx(expected | dict.fromkeys(("converter", "gas1", "gas2")))


def test_a_folder_that_states_no_reactance_has_none():
    assert {arc.reactance for arc in jaxnet.read(FIELD / "pypsa-wind").arcs} == {None}


def test_ratings_before_and_after_optimisation(tmp_path):
    generators = """name,bus,p_nom,p_nom_min,p_nom_set,p_nom_extendable,p_nom_opt,p_max_pu
        grown,north,0,60,,True,80,0.5
        shrunk,north,50,0,,True,-1e-12,1
        later,north,30,0,,False,0,1
        fixed,north,0,0,20,True,20,1"""
    folder = write(tmp_path, generators=generators)
    before, after = (jaxnet.read(folder, columns=columns) for columns in ({}, {"capacity": "p_nom_opt"}))
    assert tops(before) == {"L": 300, "grown": 0, "shrunk": 50, "later": 30, "fixed": 20}
    assert tops(after) == {"L": 300, "grown": 40, "shrunk": 0, "later": 30, "fixed": 20}
    assert "p_nom_opt was not read" in " ".join(before.origin.notes)


def test_the_least_rating_is_no_capacity(tmp_path):
    network = jaxnet.read(write(tmp_path, generators="name,bus,p_nom_min,p_nom_extendable\ng,north,60,True\n"))
    assert tops(network)["g"] == 0 and "p_nom_min" in " ".join(network.origin.notes)


def test_a_capacity_of_the_users_own_is_taken_as_it_stands(tmp_path):
    folder = write(tmp_path, generators="name,bus,p_nom,p_max_pu,firm\ng,north,100,0.5,70\n")
    assert tops(jaxnet.read(folder, columns={"capacity": "firm"})) == {"L": 300, "g": 70}
    assert tops(jaxnet.read(folder, ignore_columns="p_max_pu")) == {"L": 300, "g": 100}


def test_signs_and_inactive_parts(tmp_path):
    generators = """name,bus,p_nom,sign,p_min_pu,active
        kilowatts,north,50000,0.001,0,True
        off,north,100,1,0,False
        smelter,south,40,-1,0.5,True
        either,south,10,-1,-1,True"""
    loads = "name,bus,p_set,sign,active\ntown,south,150,-1,True\nroof,north,5,1,True\nshut,south,9,-1,False\n"
    network = jaxnet.read(write(tmp_path, generators=generators, loads=loads))
    assert tops(network) == {"L": 300, "kilowatts": 50, "either": 10}
    assert [(node.supply, node.demand) for node in network.nodes[:2]] == [(5, None), (None, 170)]


def test_years_of_service_count_only_with_periods(tmp_path):
    folder = write(tmp_path, generators="name,bus,p_nom,build_year,lifetime\nold,north,100,1950,10\n")
    assert tops(jaxnet.read(folder))["old"] == 100
    assert "old" not in tops(jaxnet.read(write(tmp_path, snapshots=",period,timestep\n0,1960,1\n")))


@pytest.mark.parametrize(
    ("row", "is_kept", "said"),
    [
        ("south load shedding,south,1e9,load,100,0.001", False, "left out"),
        ("x,south,150,Load_Shedding,,", False, "left out"),
        ("backstop,south,inf,,5000,", False, "left out"),
        ("VOLL south,south,150,,3000,", False, "left out"),
        ("backstop,south,150,,5000,", False, "left out"),
        ("backstop,south,40,,5000,", True, "may stand for load shedding"),
        ("backstop,south,1e6,,300,", True, "may stand for load shedding"),
        ("import,south,1e6,,40,", True, None),
        ("peaker,south,200,oil,300,", True, None),
        ("Watershed,south,1e6,hydro,5,", True, None),
        ("base load,south,200,coal,20,", True, None),
    ],
)
def test_which_generators_stand_for_unserved_load(tmp_path, row, is_kept, said):
    generators = f"name,bus,p_nom,carrier,marginal_cost,sign\ngas,north,100,gas,50,1\n{row}\n"
    network = quietly(write(tmp_path, generators=generators))
    messages = [each for each in (*network.origin.notes, *network.origin.warnings) if "shedding" in each]
    assert (row.split(",")[0] in tops(network)) == is_kept
    assert said in messages[0] if said else not messages


def test_the_least_rating_of_one_table_is_no_capacity_either(load):
    assert tops(load("name,bus0,bus1,s_nom_min,s_nom\nL,a,b,60,5\n")) == {"L": 5}


def test_a_series_names_its_components_in_any_letter_case(tmp_path):
    assert jaxnet.read(write(tmp_path, loads__p_set=",TOWN\n0,7\n")).nodes[1].demand == 7


def test_links_and_processes_deliver_by_their_rates(tmp_path):
    tables = {
        "lines": None,
        "links": "name,bus0,bus1,p_nom,efficiency,p_min_pu\ncable,north,south,100,0.9,-0.5\n",
        "processes": "name,bus0,bus1,p_nom,rate0,rate1\nup,north,south,10,-2,2\ndown,north,south,7,1,-1\n",
    }
    with pytest.warns(jaxnet.JaxnetWarning, match="'efficiency' limits what a link delivers.*'cable'"):
        network = jaxnet.read(write(tmp_path, **tables), source="north", sink="south")
    assert (max_flow(network, "north", "south"), max_flow(network, "south", "north")) == (90 + 20, 50 + 7)


@pytest.mark.parametrize(
    ("tables", "named"),
    [
        ({"stores": "name,bus\ns,north\n"}, "stores.csv was not read"),
        ({"global_constraints": "name,constant\nco2,0\n"}, "global_constraints.csv was not read"),
        ({"generators": "name,bus,p_nom,p_min_pu\ng,north,9,0.4\n"}, "'p_min_pu'"),
        ({"generators": "name,bus,p_nom,committable\ng,north,9,True\n"}, "'committable'"),
        ({"generators": "name,bus,p_nom,e_sum_max\nh,north,9,inf\ng,north,9,0\n"}, "'e_sum_max'.*1, such as 'g'"),
        ({"generators__p_set": ",gas1\n0,5\n"}, "generators-p_set.csv was not read"),
        ({"generators__p_max_pu": ",gas3\n0,1\n"}, "name no component.*'gas3'"),
        ({"loads__p_set": ",town\n0,\n"}, "blank cells take the p_set of loads.csv"),
        ({"links__p_max_pu": ",a\n0,1\n"}, "there is no links.csv"),
        ({"links": "name,bus0,bus1,bus3,p_nom\nchp,north,south,north,9\n"}, "'bus3' was not read"),
        ({"lines": "name,bus0,bus1,type\nL,north,south,NAYY 4x50 SE\n"}, "type sets no rating"),
        (
            {"buses": "name,carrier\nnorth,heat\nsouth,\n", "loads": "name,bus,p_set\na,north,1\nb,south,1\n"},
            "several carriers",
        ),
    ],
)
def test_what_a_network_cannot_hold_is_named(tmp_path, tables, named):
    with pytest.warns(jaxnet.JaxnetWarning, match=named):
        jaxnet.read(write(tmp_path, **tables))


def test_a_row_of_totals_is_dropped_but_a_part_may_be_called_total(tmp_path):
    with pytest.warns(jaxnet.JaxnetWarning, match="line 3 was taken for a row of totals"):
        assert jaxnet.read(write(tmp_path, loads="name,bus,p_set\na,south,5\nTotal,,5\n")).nodes[1].demand == 5
    assert jaxnet.read(write(tmp_path, loads="name,bus,p_set\na,south,5\nTotal,south,5\n")).nodes[1].demand == 10


def test_pypsas_times_and_rates_are_no_outage_data(tmp_path):
    generators = "name,bus,p_nom,min_down_time,down_time_before,discount_rate\ng,north,9,4,2,0.07\n"
    assert not jaxnet.read(write(tmp_path, generators=generators)).arcs[1].is_random


def test_defaults_that_are_written_out_get_no_warning(tmp_path):
    generators = "name,bus,p_nom,p_set,committable,e_sum_min,e_sum_max,ramp_limit_up,lifetime,sign\n"
    network = jaxnet.read(write(tmp_path, generators=generators + "g,north,inf,,False,-inf,inf,,inf,1.0\n"))
    assert tops(network)["g"] == math.inf


@pytest.mark.parametrize(
    ("tables", "cause"),
    [
        ({"loads__p_set": ",town\n0,1\n1,x\n"}, r"loads-p_set\.csv: line 3, column 'town': 'x' is not a number"),
        ({"loads__p_set": ",town\n0,inf\n"}, "must be finite"),
        ({"loads__p_set": ",town,town\n0,1,2\n"}, "several columns are headed 'town'"),
        ({"loads__p_set": "town\n1\n"}, "first column must name the snapshots"),
        ({"loads__p_set": ",town\n0,1\n1,2\nmean,1.5\n"}, "line 4: 'mean' is no snapshot"),
        (
            {"loads__p_set": ",town\n0,1\n", "snapshots": ",snapshot\n0,a\n1,b\n"},
            "1 snapshots, but snapshots.csv has 2",
        ),
        ({"loads__p_set": ",town\nb,1\na,2\n", "snapshots": ",snapshot\n0,a\n1,b\n"}, "put the rows in one order"),
        ({"snapshots": ",snapshot,generators\n0,a,-1\n"}, "line 2: the weight is negative"),
        ({"lines__s_max_pu": ",L\n0,-1\n"}, "the s_max_pu of 'L' is negative"),
        ({"loads": "name,bus,p_set\ntown,east,1\n"}, r"loads\.csv: line 2: there is no bus 'east'"),
        ({"generators": "name,bus,p_nom\ng,north,\n"}, "line 2: no capacity"),
    ],
)
def test_refusals_name_the_place_and_the_cause(tmp_path, tables, cause):
    with pytest.raises(InputError, match=cause):
        jaxnet.read(write(tmp_path, **tables))
