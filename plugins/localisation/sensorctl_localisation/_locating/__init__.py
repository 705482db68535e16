"""Locating a leak: readings > days that can be compared > what changed, and when > where."""
