"""The compiled solver for linear agents: its source, and the data that Python prepares for it."""
