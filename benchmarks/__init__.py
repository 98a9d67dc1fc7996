"""Measurements of speed, memory and quality. See README.md."""
