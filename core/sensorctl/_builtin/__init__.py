"""The features in the core's own wheel. Each is a plugin, and uses the public API alone.

A folder's `plugin.py` holds its options and hooks.
"""
