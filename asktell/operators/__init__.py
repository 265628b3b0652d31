"""Pure array functions. Objectives are minimised, and variables lie in the unit box."""
