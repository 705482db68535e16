"""What a run gives back, in figures, in words and in files."""
