"""Samples to rows, on event time."""

from worker.assembly.settings import AssemblySettings
from worker.assembly.timeline import Assembler

__all__ = ["Assembler", "AssemblySettings"]
