# Four drones meet in a square, within their limits on thrust, jerk and speed.
# Units are meters and seconds. The input is the acceleration: a drone climbs harder than it sinks.
name: drone-rendezvous
dt: 0.1
defaults:
  model: point_mass
  input_min: [-3, -3, -2]
  input_max: [3, 3, 5]
  input_rate_limit: 10
  speed_limit: 4
agents:
  - {id: alpha, position: [-12, 6, 2], velocity: [0, 2, 0], offset: [-1, 1, 0]}
  - {id: bravo, position: [10, 9, 12], offset: [1, 1, 0]}
  - {id: charlie, position: [14, -8, 5], velocity: [2, 0, 1], offset: [1, -1, 0]}
  - {id: delta, position: [-7, -11, 9], offset: [-1, -1, 0]}
graph: ring
stop: {diameter: 0.001}
