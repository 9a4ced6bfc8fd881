"""The live worker: a Faust application with its own checkpoint."""
