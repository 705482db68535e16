"""Files that outlast a run: saved instances, checkpoints and compiled code."""
