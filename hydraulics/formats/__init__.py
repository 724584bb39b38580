"""File formats, one module each, behind `read_flow` and `write_flow`."""

from hydraulics.formats.registry import read_flow, write_flow

__all__ = ["read_flow", "write_flow"]
