"""Writing a first TOML file from the user's decks and a finished simulation."""
