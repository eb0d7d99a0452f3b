# What is lost when capacity is sold before energy, to traders who misjudge load and renewables?
name: auctions
case: {format: rts-gmlc}
period: {start: 2020-01-01, end: 2020-01-08}
defaults:
  redispatch: {markup: 5}
  auction:
    forecast: {load_error: {sd: 0.03, correlation_h: 6}, renewables_error: {sd: 0.15, correlation_h: 6}}
scenarios:
  ntc: {market: {design: ntc}}
  explicit: {market: {design: explicit_auction}}
  flow_based: {}
  coordinated: {market: {design: coordinated_auction}}
sweep:
  auction.pricing: [uniform, pay_as_bid]
