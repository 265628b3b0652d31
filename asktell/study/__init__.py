"""The SQLite study and its TOML file."""
