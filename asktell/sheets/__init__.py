"""Reading users' CSV, JSON Lines and Excel files, and importing their rows into a study."""
