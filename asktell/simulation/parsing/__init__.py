"""Finding values in the text that solvers write. docs/outputs.md states the grammar."""
