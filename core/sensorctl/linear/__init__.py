"""Integer programs, and what an engine provides to become a `sensorctl.plugin.LinearSolver`."""

from sensorctl.linear._engine import Answer, Columns, Effort, Engine
from sensorctl.linear._program import Cover, Program, Rows

__all__ = ["Answer", "Columns", "Cover", "Effort", "Engine", "Program", "Rows"]
