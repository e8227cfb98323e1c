"""The graph of each outer step, and the readers of graph files."""
