# What does security against outages cost, and which design delivers it most cheaply?
name: n-minus-1
case: {format: rts-gmlc}
period: {start: 2020-01-01, end: 2020-01-02}
defaults:
  security: {contingencies: all}
  redispatch: {markup: 5}
scenarios:
  nodal: {market: {design: nodal}}
  flow_based: {}
  ntc: {market: {design: ntc}, ntc: {source: domain}}
  uniform: {market: {design: uniform}}
  listed_outages:
    security:
      contingencies: [AB1, AB2, AB3, CA-1, CB-1, {double circuit C25: [C25-1, C25-2]}]
