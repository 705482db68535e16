"""Files that outlast a run: saved instances and checkpoints, each written whole."""
