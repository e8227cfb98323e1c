"""A run's record: the results of a step, the file format, its writer and its reader."""
