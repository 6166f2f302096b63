"""Jobs and settings, from a TOML file or from a command's arguments."""
