"""What the user can set: the settings file, the environment and `--set`."""
