# Krause (2005), sections 3.3.2 to 3.4.3: four ways to deal with one congested line.
name: krause-uniform
case: {format: tables, path: resources/krause_uniform}
defaults:
  ntc: {share: 1}
scenarios:
  redispatch: {market: {design: uniform}}
  countertrade: {market: {design: uniform}, redispatch: {method: countertrade}}
  market_splitting: {market: {design: market_splitting}}
  explicit_auction: {market: {design: explicit_auction}}
