"""Reading a study's TOML file, and making the study and the simulator that it describes."""
