# Rajagukguk (2025), section 4.3: four GSKs in four seasons, with perfect and imperfect forecasts.
# All use the hour with the year's most renewable energy. A season's level is the middle of its range in Table 4.2,
# as a share of that energy and of the year's peak load. The errors are those of Table 4.3.
name: gsk-seasons
case: {format: rts-gmlc}
period: {start: "2020-04-11 12:00", end: "2020-04-11 13:00"}
defaults:
  flow_based:
    min_ram: null
    training: {start: "2020-04-11 08:00", end: "2020-04-11 16:00"}
  refinement: {max_iterations: 0}
  redispatch: {markup: 5}
scenarios:
  spring_perfect:
    forecast:
      level: &spring {load: 1.476, renewables: 0.693}
  spring_imperfect:
    forecast:
      level: *spring
      day_ahead: {load: {1: 1.036, 2: 0.899, 3: 0.92}, renewables: {1: 1.01, 2: 0.801, 3: 1.44}}
    redispatch:
      outturn: {load: {1: 1.001, 2: 0.939, 3: 1.106}, renewables: {1: 1.188, 2: 0.788, 3: 0.961}}
  summer_perfect:
    forecast:
      level: &summer {load: 1.226, renewables: 0.592}
  summer_imperfect:
    forecast:
      level: *summer
      day_ahead: {load: {1: 0.984, 2: 1.036, 3: 1.067}, renewables: {1: 0.789, 2: 1.199, 3: 1.381}}
    redispatch:
      outturn: {load: {1: 1.016, 2: 1.071, 3: 0.931}, renewables: {1: 1.262, 2: 1.352, 3: 0.989}}
  fall_perfect:
    forecast:
      level: &fall {load: 1.481, renewables: 0.705}
  fall_imperfect:
    forecast:
      level: *fall
      day_ahead: {load: {1: 0.867, 2: 0.923, 3: 0.899}, renewables: {1: 1.163, 2: 0.828, 3: 0.89}}
    redispatch:
      outturn: {load: {1: 0.998, 2: 1.044, 3: 1.072}, renewables: {1: 1.109, 2: 0.931, 3: 1.066}}
  winter_perfect:
    forecast:
      level: &winter {load: 1.917, renewables: 0.813}
  winter_imperfect:
    forecast:
      level: *winter
      day_ahead: {load: {1: 0.932, 2: 0.97, 3: 0.915}, renewables: {1: 1.46, 2: 1.222, 3: 0.736}}
    redispatch:
      outturn: {load: {1: 1.045, 2: 1.118, 3: 0.955}, renewables: {1: 1.102, 2: 1.415, 3: 1.123}}
sweep:
  flow_based.gsk: [capacity, flat, net_position, fitted]
