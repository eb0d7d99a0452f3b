# What does a higher minimum RAM gain in the market, and cost in redispatch? Which zone wins?
name: min-ram-sweep
case: {format: rts-gmlc}
period: {start: 2020-01-01, end: 2020-01-15}
defaults:
  refinement: {max_iterations: 0}
  redispatch: {markup: 5}
scenarios:
  nodal: {market: {design: nodal}}
  flow_based: {}
sweep:
  flow_based.min_ram: [0.2, 0.3, 0.4, 0.5, 0.6, 0.7]
reference: flow_based min_ram=0.2
