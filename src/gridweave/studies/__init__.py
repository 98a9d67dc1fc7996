"""Studies over an ensemble."""
