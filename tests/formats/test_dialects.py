import networkx
import pytest

from jaxnet.errors import InputError, JaxnetWarning
from jaxnet.formats.graphs import from_networkx
from jaxnet.formats.reading import read
from tests.formats.flows import links

pytestmark = pytest.mark.filterwarnings("error")

GMNS = "link_id,from_node_id,to_node_id,directed,lanes,capacity\na,1,2,TRUE,3,600\nb,2,3,FALSE,0,600\n"
TABLES = [
    ("gmns", GMNS, ["a: 1>2 1800", "b: 2-3 0"]),
    (
        "aequilibrae",
        "link_id,a_node,b_node,direction,lanes_ab,capacity_ab,capacity_ba\n"
        "1,1,2,1,2,9,4\n2,2,3,-1,2,NULL,7\n3,3,4,0,2,5,5\n4,4,5,0,2,5,6\n",
        ["1: 1>2 9", "2: 3>2 7", "3: 3-4 5", "4: 4>5 5", "4-reverse: 5>4 6"],
    ),
    ("aequilibrae", "a_node,b_node,direction,capacity\n1,2,-1,9\n2,3,0,7\n", ["1: 2>1 9", "2: 2-3 7"]),
    (
        "pgrouting",
        "id,source,target,cost,reverse_cost,capacity,reverse_capacity\n"
        "1,1,2,1,1,80,130\n2,2,3,-1,1,-1,100\n3,3,4,1,-1,50,-1\n4,1,4,-1,-1,-1,-1\n",
        ["1: 1>2 80", "1-reverse: 2>1 130", "2: 3>2 100", "3: 3>4 50"],
    ),
    (
        "pgrouting",
        "gid,source,target,cost,reverse_cost,one_way,capacity\n7,1,2,0.5,0.5,2,8\n8,2,3,-0.5,0.5,-1,9\n",
        ["7: 1-2 8", "8: 3>2 9"],
    ),
    (
        "osmnx",
        'u,v,key,osmid,name,oneway,lanes,capacity\n1,2,0,5,Elm,False,4,9\n2,1,0,5,Elm,False,"[2, 4]",9\n',
        ["1: 1>2 9", "2: 2>1 9"],
    ),
    ("osmnx", "u,v,osmid,oneway,from,to,capacity\n1,2,5,True,2,1,9\n2,3,6,False,2,3,4\n", ["1: 2>1 9", "2: 2-3 4"]),
    (
        "matpower",
        "F_BUS,T_BUS,BR_R,RATE_A,BR_STATUS\n1,2,0.01,0,1\n1,3,0.02,8,0\n2,3,0.5,7,1\n",
        ["1: 1-2 inf", "3: 2-3 7"],
    ),
    (
        "pandapower",
        ",name,from_bus,to_bus,length_km,r_ohm_per_km,max_i_ka,df,parallel,type,in_service\n"
        "0,a,0,1,0.5,0.2,0.4,0.5,3,ol,True\n1,b,1,2,0.5,0.2,0.4,1.0,1,cs,False\n",
        ["a: 0-1 0.6"],
    ),
    (
        "pypsa",
        "name,bus0,bus1,x,s_nom,s_max_pu,num_parallel,active\nl,a,b,0.1,100,0.7,2,True\nm,a,b,0.1,9,1,1,False\n",
        ["l: a-b 70"],
    ),
    (
        "pypsa",
        "name,bus0,bus1,p_nom,p_min_pu,p_max_pu\nk,a,b,100,0,1\nl,a,b,100,-1,1\nm,a,b,100,-0.2,0.5\n",
        ["k: a>b 100", "l: a-b 100", "m: a>b 50", "m-reverse: b>a 20"],
    ),
    (None, "from,to,osmid,oneway,capacity\n1,2,5,no,9\n", ["1: 1-2 9"]),
    (None, "a_node,b_node,direction,capacity\n1,2,both,9\n", ["1: 1-2 9"]),
    (None, "source,target,cost,capacity\n1,2,-3,9\n", ["1: 1>2 9"]),
]


@pytest.mark.parametrize(("dialect", "content", "expected"), TABLES, ids=[str(table[0]) for table in TABLES])
def test_each_tool_by_its_own_rules(load, dialect, content, expected):
    network = load(content)
    assert (links(network), network.origin.dialect) == (expected, dialect)
    assert any("--dialect none" in note for note in network.origin.notes) == bool(dialect)


def test_a_dialect_can_be_turned_off_or_named(load, refusal):
    assert "'lanes' leaves open" in refusal(GMNS, dialect="none")
    assert links(load(GMNS, dialect="none", ignore_columns="lanes")) == ["a: 1>2 600", "b: 2-3 600"]
    assert links(load("from,to,lanes,capacity\n1,2,3,600\n", dialect="GMNS")) == ["1: 1>2 1800"]
    assert "did you mean 'gmns'" in refusal(GMNS, dialect="gnms")


def test_a_capacity_that_the_user_added_is_not_scaled_by_the_tools_factors(load):
    assert links(load("name,bus0,bus1,s_nom,s_max_pu,capacity,availability\nl,a,b,100,0.7,55,0.9\n")) == ["l: a-b 55"]


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        ("a_node,b_node,direction,capacity\n1,2,2,9\n", "line 2: direction must be -1, 0 or 1"),
        ("a_node,b_node,direction,capacity_ab,capacity_ba\n1,2,0,9,\n", "line 2: no capacity in 'capacity_ba'"),
        (GMNS.replace("3,600", "3,"), "line 2: no capacity"),
    ],
)
def test_refusals(refusal, content, expected):
    assert expected in refusal(content)


def test_an_undirected_osmnx_graph_keeps_its_one_way_streets():
    graph = networkx.MultiGraph()
    graph.add_edge(1, 2, **{"osmid": 5, "oneway": True, "from": 2, "to": 1})
    graph.add_edge(2, 3, **{"osmid": [6, 7], "oneway": False, "from": 2, "to": 3})
    assert links(from_networkx(graph, default_capacity=1)) == ["1: 2>1 1", "2: 2-3 1"]


def test_a_pypsa_folder(saved):
    tables = {
        "buses": "name\na\nb\nsupply\n",
        "lines": "name,bus0,bus1,s_nom,FOR\n0,a,b,100,0.5\n",
        "transformers": "name,bus0,bus1\n0,b,supply\n",
        "generators": "name,bus,p_nom,p_max_pu\nwind,a,80,1\ngas,b,10,0.5\n",
        "generators-p_max_pu": ",wind\n0,0.5\n1,0.25\n2,1\n",
        "loads": "name,bus,p_set\ntown,b,5\nmill,b,3\nroof,a,-2\n",
        "loads-p_set": ",town\n0,10\n1,20\n2,15\n",
        "storage_units": "name,bus,p_nom\nlake,a,5\n",
    }
    for name, text in tables.items():
        folder = saved(text, f"grid/{name}.csv").parent
    with pytest.warns(JaxnetWarning, match=r"storage_units\.csv was not read"):
        network = read(folder, failure_probability=0.25, unit_failure_probability=0.125)
    assert links(network) == ["line-0: a-b 100", "transformer-0: b-supply 0", "wind: supply_>a 20", "gas: supply_>b 5"]
    assert [arc.probabilities[0] for arc in network.arcs] == [0.5, 0.25, 0.125, 0.125]
    assert [(node.supply, node.demand) for node in network.nodes[:2]] == [(2, None), (None, 23)]
    saved("name,bus0,bus1,s_nom\n0,a,c,100\n", "grid/lines.csv")
    with pytest.raises(InputError, match=r"lines\.csv: line 2: there is no bus 'c'"):
        read(folder)
