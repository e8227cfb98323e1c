# Five cars with an engine lag come to rest in a line, 20 m apart.
# The states are the position, speed and acceleration, and an inner step is 0.1 s.
# Every plan ends at rest, so the cars brake and reverse to their places. With `dt: 0.1` and
# `cruise: [20]` they would drive on, as in the example cruising-platoon.
name: platoon
defaults:
  model:
    A:
      - [1, 0.1, 0.004682688269495466]
      - [0, 1, 0.09063462346100909]
      - [0, 0, 0.8187307530779818]
    B:
      - [0.0003173117305045358]
      - [0.00936537653899093]
      - [0.18126924692201815]
    C: [[1, 0, 0]]
  input_limit: 3
agents:
  - {state: [0, 20, 0], offset: [0]}
  - {state: [-22, 21, 0], offset: [-20]}
  - {state: [-52, 19, 0], offset: [-40]}
  - {state: [-71, 20.5, 0], offset: [-60]}
  - {state: [-100, 20, 0], offset: [-80]}
graph: path
stop: {diameter: 0.001}
