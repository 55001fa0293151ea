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

TEXTS = {"dimacs": DIMACS, "tntp": TNTP, "gml": GML, "graphml": GRAPHML}
