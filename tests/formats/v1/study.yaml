# Kept as it was written for format version 1. The case is synthetic.
name: kept
case: {format: tables, path: case}
period: {start: 2024-03-01, end: 2024-03-03, chunk_days: 2}
defaults:
  security: {contingencies: [L3, {pair: [L0, L9]}]}
  redispatch: {markup: 5}
scenarios:
  nodal:
    market: {design: nodal}
    redispatch: {outturn: {draws: 3, load_error: {sd: 0.05}}}
    ftr: {rights: rights.csv}
    charges: {annual_costs: annual_costs.csv}
  core:
    flow_based: {gsk: headroom, region: [Z0, Z1]}
  auction:
    market: {design: explicit_auction}
    redispatch: {method: countertrade}
  bids:
    market: {design: explicit_auction}
    auction: {bids: bids.csv}
  split:
    market: {design: market_splitting}
    ntc: {source: domain}
    flow_based: {gsk: fitted}
  rolled:
    market: {design: ntc, chronological: true}
    chronological: {commitment: relaxed}
sweep:
  flow_based.min_ram: [0.2]
reference: nodal
