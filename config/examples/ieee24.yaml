# Bjørndal, Bjørndal and Cai (2018), FOR 14, section 4.2: more welfare in the market, and more to undo after it.
name: ieee24
case: {format: tables, path: resources/ieee24}
defaults:
  market: {voll: 100}
  flow_based: {gsk: net_position, cnes: congested, frm: 0, min_ram: null}
  refinement: {max_iterations: 0}
scenarios:
  nodal: {market: {design: nodal}}
  flow_based: {}
  ntc: {market: {design: ntc}}
