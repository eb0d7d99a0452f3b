# A synthetic case: a flow-based region in one synchronous area, with HVDC links to NTC zones in another.
name: two-islands
case: {format: tables, path: resources/two_islands}
defaults:
  flow_based: {region: [North, Middle, South]}
  redispatch: {markup: 5}
scenarios:
  nodal: {market: {design: nodal}}
  standard: {flow_based: {hybrid: standard}}
  advanced: {flow_based: {hybrid: advanced}}
  ntc: {market: {design: ntc}}
