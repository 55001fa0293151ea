"""One small network, s -> m -> t with two arcs from s to m, in each format that is made for graphs."""

DIMACS = "c two routes\np max 4 3\nn 1 s\nn 3 t\na 1 2 4\na 2 3 5\na 1 2 0.5\n"

TNTP = """<NUMBER OF ZONES> 1
<NUMBER OF NODES> 3
<FIRST THRU NODE> 2
<NUMBER OF LINKS> 3
<END OF METADATA>
~\tInit node\tTerm node\tCapacity\tFree Flow Time\t;
\t1\t2\t4\t6\t;
\t2\t3\t5\t6\t;
\t1\t2\t0.5\t6;
"""

GML = """Creator "a program"
graph [
  directed 1  # one way
  node [ id 1 label "Z&#252;rich" graphics [ x 1.5 y 2 ] ]
  node [ id 2 label "m" ]
  node [ id 3 label "t" ]
  edge [ source 1 target 2 capacity 4 ]
  edge [ source 2 target 3 capacity 5.0 ]
  edge [ source 1 target 2 capacity "0.5" ]
]
"""

GRAPHML = """<?xml version="1.0" encoding="UTF-8"?>
<graphml xmlns="http://graphml.graphdrawing.org/xmlns">
  <key id="c" for="edge" attr.name="capacity" attr.type="double"><default>4</default></key>
  <key id="l" for="node" attr.name="label" attr.type="string"/>
  <graph edgedefault="directed">
    <node id="1"><data key="l">Zürich</data></node>
    <node id="2"/>
    <node id="3"/>
    <edge source="1" target="2"/>
    <edge source="2" target="3"><data key="c">5</data></edge>
    <edge source="1" target="2"><data key="c">0.5</data></edge>
  </graph>
</graphml>
"""

GEXF = """<?xml version="1.0" encoding="UTF-8"?>
<gexf xmlns="http://gexf.net/1.3" version="1.3">
  <graph defaultedgetype="directed">
    <attributes class="edge">
      <attribute id="0" title="capacity" type="double"><default>4</default></attribute>
    </attributes>
    <nodes><node id="1" label="Zürich"/><node id="2"/><node id="3"/></nodes>
    <edges>
      <edge source="1" target="2"/>
      <edge source="2" target="3"><attvalues><attvalue for="0" value="5"/></attvalues></edge>
      <edge source="1" target="2"><attvalues><attvalue for="0" value="0.5"/></attvalues></edge>
    </edges>
  </graph>
</gexf>
"""

NODE_LINK = """{"directed": true, "multigraph": true, "graph": {},
 "nodes": [{"id": 1, "label": "Zürich"}, {"id": 2}, {"id": 3}],
 "links": [{"source": 1, "target": 2, "key": 0, "capacity": 4}, {"source": 2, "target": 3, "key": 0, "capacity": 5},
  {"source": 1, "target": 2, "key": 1, "capacity": 0.5}]}
"""

EDGELIST = "# from NetworkX\n1 2 {'capacity': 4}\n2 3 {'capacity': np.int64(5), 'a': 'b, c'}\n1 2 {'capacity': 0.5}\n"

TEXTS = {"dimacs": DIMACS, "tntp": TNTP, "gml": GML, "graphml": GRAPHML}
TEXTS |= {"gexf": GEXF, "node-link": NODE_LINK, "edgelist": EDGELIST}

CASE = """function mpc = small
%SMALL  Four buses; it's made up.
mpc.version = '2';
mpc.baseMVA = 100;
mpc.bus = [
\t1\t3\t0\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t2\t1\t-10\t0\t0\t0\t1\t1\t0\t230\t1\t1.1\t0.9;
\t30\t1\t90.5\t0\t0\t0\t2\t1\t0\t230\t1\t1.1\t0.9;
\t4\t4\t7\t0\t0\t0\t2\t1\t0\t230\t1\t1.1\t0.9;
];
mpc.gen = [
\t1\t0\t0\tInf\t-Inf\t1\t100\t0\t40\t0;
\t1\t0\t0\t9\t-9\t1\t100\t1\t100\t0;
\t30\t0\t0\t9\t-9\t1\t100\t1\t0\t-20;
\t4\t0\t0\t9\t-9\t1\t100\t1\t50\t0;
];
mpc.branch = [
\t1\t2\t0.01\t0.1\t0\t0\t0\t0\t0\t0\t1\t-360\t360;
\t1\t30\t0.01\t0.1\t0\t80\t85\t0\t0\t0\t0\t-360\t360;
\t30\t2\t1e-2\t0.1\t0\t120\t130\t0\t0\t0\t1\t-360\t360;
\t30\t4\t0.01\t0.1\t0\t60\t65\t0\t0\t0\t1\t-360\t360;
];
"""
"""A MATPOWER case with a negative load, an isolated bus, rows out of service and a unit that only consumes."""
