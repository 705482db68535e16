"""The errors that reach users as a message, never as a traceback."""


class SensorctlError(Exception):
    """Work that could not be finished: a crashed solver, a lost worker, a full disk."""


class InputError(SensorctlError, ValueError):
    """Bad input. The message names the file, the place and the cause."""


def explained(error: Exception) -> str:
    """The message that the command line shows for this error."""
    if isinstance(error, SensorctlError | OSError):
        return str(error)
    if isinstance(error, MemoryError):
        return "out of memory"
    return (
        f"a fault in sensorctl or a plugin: {type(error).__name__}: {error}. "
        "Set SENSORCTL_TRACEBACK=1 to see where."
    )
