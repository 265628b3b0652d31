"""Plain data to and from files. Knows nothing of optimizers."""
