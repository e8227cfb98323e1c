# Three carts meet while each balances a pole, which is unstable and so limits the horizon.
# The states are the position, the pole's angle and their rates, in meters, radians and seconds.
# An inner step is 0.05 s. With `horizon: 100`, rounding errors would topple the poles.
name: cartpole
defaults:
  model:
    A:
      - [1, 0.012430489793132493, 0.049999999999999996, 0.00020605228446849124]
      - [0, 1.0828699319542165, 0, 0.051373681896456615]
      - [0, 0.5039758194042394, 1, 0.012430489793132493]
      - [0, 3.3598387960282627, 0, 1.0828699319542165]
    B:
      - [0.0025171243418075934]
      - [0.008447495612050625]
      - [0.10137368189645661]
      - [0.3424912126430441]
    C: [[1, 0, 0, 0]]
  input_limit: 10
agents:
  - {position: [0]}
  - {position: [1]}
  - {position: [2.5]}
graph: path
horizon: 60
