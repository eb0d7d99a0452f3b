# Bjørndal, Bjørndal and Cai (2018), FOR 14, section 3.3: a zone cannot tell its two buses apart.
name: three-bus
case: {format: tables, path: resources/three_bus}
defaults:
  flow_based: {gsk: flat, cnes: all, f0: zero, frm: 0, min_ram: null}
  refinement: {max_iterations: 0}
scenarios:
  nodal: {market: {design: nodal}}
  ntc_80: {market: {design: ntc}, ntc: {share: 1}}
  ntc_60: {market: {design: ntc}, ntc: {share: 0.75}}
  flow_based: {}
