"""One module for each algorithm, and the registry."""
