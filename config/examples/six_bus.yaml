# Bjørndal, Bjørndal and Cai (2018), FOR 14, Table 7: which tie line is the critical one?
name: six-bus
case: {format: tables, path: resources/six_bus}
defaults:
  flow_based: {gsk: net_position, frm: 0, min_ram: null}
  refinement: {max_iterations: 0}
scenarios:
  nodal: {market: {design: nodal}}
  line3: {flow_based: {cnes: [Line3]}}
  line5: {flow_based: {cnes: [Line5]}}
  both: {flow_based: {cnes: [Line3, Line5]}}
  ntc: {market: {design: ntc}}
