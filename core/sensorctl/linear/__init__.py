"""Integer programs, and the driver that makes a thin engine into a full solver."""

from sensorctl.linear._program import Cover, Program, Rows

__all__ = ["Cover", "Program", "Rows"]
