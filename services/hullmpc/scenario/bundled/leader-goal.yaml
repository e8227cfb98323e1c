# A leader flies 400 m to its goal, 40 m at a time, and three drones follow in a wedge.
# Units are meters and seconds. With a stride, the horizon does not grow with the distance.
name: leader-goal
dt: 0.5
defaults:
  model: point_mass
  input_limit: 3
  speed_limit: 12
  stride: 40
  contraction: 0.2
agents:
  - {id: leader, position: [0, 0], goal: [320, 240]}
  - {id: left, position: [-30, 25], offset: [-10, 10]}
  - {id: right, position: [-10, -40], offset: [-10, -10]}
  - {id: tail, position: [-60, -5], offset: [-20, 0]}
graph:
  schedule:  # in [a, b], b hears a
    - [[leader, left], [leader, right], [left, tail], [right, tail]]
stop: {diameter: 0.01}
