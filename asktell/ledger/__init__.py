"""The rows of a run, and what is derived from them: designs, tables, fronts and the change log."""
