"""From what the sensors read to a search area."""
