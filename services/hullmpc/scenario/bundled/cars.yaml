# Three cars park in a row, 4 m apart.
# Units are meters, seconds and radians. The inputs are the acceleration and the steering angle.
name: cars
dt: 0.5
defaults:
  model: {name: bicycle, wheelbase: 2.5}
  input_norm: box
  input_limit: [2, 0.6]
  speed_limit: 5
  R: [30, 300]
  contraction: 0.1
agents:
  - {id: red, position: [-20, 12], heading: 0, offset: [0, 4]}
  - {id: green, position: [18, 4], heading: 2.5, offset: [0, 0]}
  - {id: blue, position: [-4, -18], heading: 1, offset: [0, -4]}
graph: complete
stop: {diameter: 0.01}
