# Two satellites 3 km apart meet on thrusts of 5 mN.
# The states are the position in meters and the velocity in meters a second. An inner step is 60 s.
name: satellites
defaults:
  model:
    A: [[1, 0, 60, 0], [0, 1, 0, 60], [0, 0, 1, 0], [0, 0, 0, 1]]
    B: [[450, 0], [0, 450], [15, 0], [0, 15]]
    C: [[1, 0, 0, 0], [0, 1, 0, 0]]
  input_limit: 0.005
agents:
  - {position: [0, 0]}
  - {position: [3000, 1000]}
graph: ring
