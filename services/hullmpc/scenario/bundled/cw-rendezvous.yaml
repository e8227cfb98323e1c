# Four spacecraft meet in low orbit, under the Clohessy-Wiltshire equations.
# The states are the position in meters and the velocity in meters a second, relative to a
# circular orbit. An inner step is 60 s, and the inputs are thrusts in newtons.
# Zero thrust cannot hold every position, so the horizon must be a number.
name: cw-rendezvous
defaults:
  model:
    A:
      - [1.0069084811902957, 0, 0, 59.953936384168514, 4.071116526883913, 0]
      - [-0.00031267061154098774, 1, 0, -4.071116526883915, 59.81574553667403, 0]
      - [0, 0, 0.9976971729365681, 0, 0, 59.95393638416848]
      - [0.00023019428206858173, 0, 0, 0.9976971729365682, 0.1356517764628196, 0]
      - [-1.563112954116295e-05, 0, 0, -0.13565177646281973, 0.9907886917462725, 0]
      - [0, 0, -7.67314273561939e-05, 0, 0, 0.9976971729365669]
    B:
      - [449.82724817509876, 20.35870937482984, 0]
      - [-20.35870937482984, 449.3089927003956, 0]
      - [0, 0, 449.82724817509865]
      - [14.98848409604212, 1.0177791317209781, 0]
      - [-1.0177791317209786, 14.953936384168507, 0]
      - [0, 0, 14.988484096042114]
    C: [[1, 0, 0, 0, 0, 0], [0, 1, 0, 0, 0, 0], [0, 0, 1, 0, 0, 0]]
  input_limit: 0.005
  input_norm: box
agents:
  - {state: [50, 1000, 20, 0, 0, 0]}
  - {state: [-30, -800, -40, 0, 0, 0]}
  - {state: [10, 200, 60, 0, 0, 0]}
  - {state: [-60, -200, -10, 0, 0, 0]}
graph: ring
horizon: 100
stop: {diameter: 0.01, steps: 30}
