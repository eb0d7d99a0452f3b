# How well does each GSK predict the flows that the market causes? Compare the table `gsk_quality`.
name: gsk-comparison
case: {format: rts-gmlc}
period: {start: 2020-01-08, end: 2020-01-15}
defaults:
  flow_based:
    training: {start: 2020-01-01, end: 2020-01-08}
  # Refinement would correct the very errors that this study compares.
  refinement: {max_iterations: 0}
  redispatch: {markup: 5}
scenarios:
  flat: {flow_based: {gsk: flat}}
  capacity: {flow_based: {gsk: capacity}}
  net_position: {flow_based: {gsk: net_position}}
  headroom: {flow_based: {gsk: headroom}}
  fitted: {flow_based: {gsk: fitted}}
  by_zone: {flow_based: {gsk: {1: headroom, 2: generation, 3: fitted_nonnegative}}}
