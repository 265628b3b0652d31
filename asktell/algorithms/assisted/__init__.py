"""Model-assisted search, for budgets of a few hundred simulations."""
