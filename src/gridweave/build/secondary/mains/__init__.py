"""Three-phase transformers with mains along the streets, and a service to each building."""

from gridweave.build.secondary.mains.planner import plan_mains

__all__ = ["plan_mains"]
