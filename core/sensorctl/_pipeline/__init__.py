"""The steps of a run, in the order of the data.

options -> load -> choices -> constrain -> search -> verify -> describe. `answer` runs the end.
"""
