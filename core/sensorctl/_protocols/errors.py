"""The errors that reach users as a message, never as a traceback."""


class SensorctlError(Exception):
    """Work that could not be finished: a crashed solver, a lost worker, a full disk."""


class InputError(SensorctlError, ValueError):
    """Bad input. The message names the file, the place and the cause."""
