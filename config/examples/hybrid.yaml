# Zones 1 and 2 are coupled flow-based. Zone 3 joins them over two NTC borders and an HVDC link.
name: hybrid
case: {format: rts-gmlc}
period: {start: 2020-01-01, end: 2020-01-08}
defaults:
  flow_based: {region: [1, 2]}
  redispatch: {markup: 5}
scenarios:
  standard: {flow_based: {hybrid: standard}}
  advanced: {flow_based: {hybrid: advanced}}
  all_flow_based: {flow_based: {region: null}}
