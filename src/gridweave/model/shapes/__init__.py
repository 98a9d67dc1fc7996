"""Seeded years of hourly demand, and the weather that drives them."""

from gridweave.model.shapes.library import USES, Library, shape_library, uses_by_size
from gridweave.model.shapes.weather import typical_weather

__all__ = ["USES", "Library", "shape_library", "typical_weather", "uses_by_size"]
