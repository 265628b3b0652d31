"""The largest inputs that are accepted. docs/formats.md lists them for users."""

POPULATION = 5_000
"""Also the largest number of reference points."""
VARIABLES = 10_000
OBJECTIVES = 100
CONSTRAINTS = 2_000
CHOICES = 100_000
INTEGER = 10**15
"""Integers up to here are exact as floats."""
BATCH_VALUES = 20_000_000
"""Candidates times variables in one ask."""
CASES = 200
FIDELITIES = 10
LEAST_COST = 1e-6
"""That of a fidelity."""
SCREENING_COST = 0.5
"""Above this cost a fidelity is not used: two of its simulations cost more than one of the last."""
CONFIRMATIONS = 100_000
"""The further simulations in each case that one `confirm` may queue."""
CURVE_LENGTH = 100_000
"""The values in a curve or in a list of data."""
NESTING = 32
NAME_LENGTH = 200
CHECKPOINT_BYTES = 2**31
TABLE_BYTES = 2**28
"""A CSV or JSON Lines file, a template, or a simulator's output file."""
TOML_BYTES = 2**21
FORMULA_LENGTH = 10_000  # characters in one formula
FORMULA_TERMS = 1_000  # names, numbers and operations in one formula
FORMULAS = 1_000  # in one problem
FORMULAS_TERMS = 20_000  # in all formulas, conditions and rules together
