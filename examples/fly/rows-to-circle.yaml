# Eight drones hover in two rows, and each flies to a place on the far side of a circle.
# Units are meters and seconds. A drone needs more room below it, because of its downwash.
# The separation is 0.3 m and 0.6 m, plus twice a tracking error of 0.1 m.
dt: 0.2
defaults:
  model: point_mass
  input_norm: box
  input_limit: [2, 2, 1]
  speed_limit: 1
  state_min: [null, null, 0.3, null, null, null]
separation: [0.5, 0.5, 0.8]
agents:
  - {id: cf1, position: [-1.2, -0.4, 1]}
  - {id: cf2, position: [-0.4, -0.4, 1]}
  - {id: cf3, position: [0.4, -0.4, 1]}
  - {id: cf4, position: [1.2, -0.4, 1]}
  - {id: cf5, position: [1.2, 0.4, 1]}
  - {id: cf6, position: [0.4, 0.4, 1]}
  - {id: cf7, position: [-0.4, 0.4, 1]}
  - {id: cf8, position: [-1.2, 0.4, 1]}
formation: {circle: 1.4, at: [0, 0, 1.2], assign: false}
