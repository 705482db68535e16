"""From readings over time to the source and the start of a contamination."""
