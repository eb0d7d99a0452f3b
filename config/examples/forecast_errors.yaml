# What do forecast errors cost, beside congestion? RTS-GMLC's real-time series, and sampled errors.
name: forecast-errors
case: {format: rts-gmlc}
period: {start: 2020-01-01, end: 2020-01-03}
defaults:
  redispatch: {markup: 5}
scenarios:
  perfect: {}
  actual: {redispatch: {outturn: actual}}
  countertrade: {redispatch: {outturn: actual, method: countertrade}}
  sampled:
    forecast:
      d2: {renewables_error: {sd: 0.2, correlation_h: 12}}
    redispatch:
      outturn:
        draws: 50
        load_error: {sd: 0.02, correlation_h: 6, shared: 0.5}
        renewables_error: {low: -0.2, high: 0.2, correlation_h: 6}
