"""The agents of a scenario, and the readers of the files that list them."""
