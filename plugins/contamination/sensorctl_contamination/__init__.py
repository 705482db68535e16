"""Contamination warning for sensorctl."""

from sensorctl_contamination._frames import chama_tables

__all__ = ["chama_tables"]
