"""How a solve in the kernel can end."""

SOLVED = 0
#: No method of the kernel found a plan that passes the check.
UNSOLVED = 1
#: Newton's method found constraints that contradict each other. Clarabel has the last word.
INFEASIBLE = 2
#: The hull spans more than three dimensions, so the caller must give its facets.
NEEDS_FACETS = 3
#: An argument has the wrong shape, or a number that is not finite or too large.
UNREADABLE = 4
