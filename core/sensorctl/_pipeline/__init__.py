"""One pipeline: options, load, wrap, constrain, search, verify, describe.

Features extend each step through the hooks in `feature.py`.
"""
