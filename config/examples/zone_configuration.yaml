# Bjørndal, Bjørndal and Cai (2018), FOR 15: do more zones help, and does that depend on cooperation?
name: zone-configuration
case: {format: tables, path: resources/ieee24_wind}
defaults:
  market: {voll: 1000}
  flow_based: {gsk: net_position, cnes: congested, frm: 0, min_ram: null}
  refinement: {max_iterations: 0}
  ntc: {source: base_case}
  redispatch:
    outturn:
      draws: 1000
      # The paper gives no parameters. This scale makes the mean output half of the capacity, as forecast.
      wind: {generators: [W15, W22], shape: 2, scale_m_per_s: 10.97}
scenarios:
  nodal: {market: {design: nodal}}
  ntc_2: {market: {design: ntc}}
  ntc_4: {market: {design: ntc}, zones: &four {cluster: 3, split: N}}
  ntc_5: {market: {design: ntc}, zones: &five {cluster: 4, split: N}}
  flow_based_2: {}
  flow_based_4: {zones: *four}
  flow_based_5: {zones: *five}
sweep:
  redispatch.cooperation: [full, none]
