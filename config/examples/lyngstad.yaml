# Lyngstad (2023), section 2.2.1: A can export 2,000 MW flow-based, and 1,500 MW within safe NTCs.
name: lyngstad
case: {format: tables, path: resources/lyngstad}
defaults:
  flow_based: {frm: 0, min_ram: null}
  refinement: {max_iterations: 0}
scenarios:
  ntc_750: {market: {design: ntc}, ntc: {share: 0.75}}
  flow_based: {}
