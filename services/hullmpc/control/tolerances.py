"""The tolerances of the method and of the plan check.

A linear model's quantities each have a size of their own, which ``units`` gives. A nonlinear
model has one *scale* for all: the larger of its hull's extent and the size of what the agent
starts with, which is its distance from the barycenter, its velocity and its last input.
"""

import sys

#: An input may exceed its limit by this share of the limit.
INPUT = 1e-9
#: The hull, contraction, rest and state conditions hold to this share of a size, plus noise.
CONSTRAINT = 1e-7
#: The end of a nonlinear plan is resolved to at least this share of the motion that leads to it.
FINEST = 1e-3
#: A direction is flat when the points' extent along it is below this share of the largest.
FLAT = 1e-9
#: ``when: boundary`` runs the lexicographic stage when φ(y(M)) ≤ BOUNDARY · φ(z̄).
BOUNDARY = 1e-3
#: The noise of coordinates is ROUNDING · (their largest magnitude) + FLOOR.
ROUNDING = 4 * sys.float_info.epsilon
#: Lengths below this count as zero, which keeps their squares from underflowing.
FLOOR = 1e-100
#: What the exact methods solve to, as a share of the scale or of the limit.
EXACT = 1e-11
#: Points whose interiorities differ by less than this share are equally deep.
TIE = 1e-7
#: A vehicle that may need a loop to move aside has reached a single point once it is within this
#: share of its own size.
PARKED = 1e-9
#: Two agents are clear of each other when they keep the separation up to this share of it.
CLEARANCE = 1e-9
#: A scenario's starts may fall short of the separation by this share of it, as they may be where
#: the plans of an earlier run ended.
SHORT_START = 1e-5
#: Below this many separations, no start or rounding explains a pair's distance.
NEARLY_CLEAR = 1 - 1e-4
