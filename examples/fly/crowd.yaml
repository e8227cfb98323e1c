# Forty drones, scattered through a cube of 4 m, each fly to a given place in a level grid.
# The separation has no margin for the tracking error, which shows what such a margin is for.
dt: 0.2
defaults:
  model: point_mass
  input_norm: box
  input_limit: [2, 2, 1]
  speed_limit: 1
separation: [0.3, 0.3, 0.6]
agents:
  random: {count: 40, dimension: 3, extent: 2, seed: 0}
formation: {grid: 0.5, at: [0, 0, 0], assign: false}
