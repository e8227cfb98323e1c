"""The general solver for linear agents, which is Clarabel on the sparse form."""
