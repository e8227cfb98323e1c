# Five cars at 20 m/s close up to gaps of 20 m, and drive on.
# Units are meters and seconds. The model is in continuous time, with an engine lag of 0.5 s.
name: cruising-platoon
dt: 0.2
cruise: [20]
defaults:
  model:
    A: [[0, 1, 0], [0, 0, 1], [0, 0, -2]]
    B: [[0], [0], [2]]
    C: [[1, 0, 0]]
    continuous: true
    states: [position, speed, acceleration]
    inputs: [demand]
  input_min: -4
  input_max: 2
  input_rate_limit: 3
  state_min: [null, 15, null]
  state_max: [null, 25, null]
  R: 100
  contraction: 0.5
agents:
  - {state: [0, 20, 0], offset: [0]}
  - {state: [-22, 21, 0], offset: [-20]}
  - {state: [-52, 19, 0], offset: [-40]}
  - {state: [-71, 20.5, 0], offset: [-60]}
  - {state: [-100, 20, 0], offset: [-80]}
graph: path
stop: {diameter: 0.01}
