"""Say before a run whether consensus is guaranteed, and if not, why."""
