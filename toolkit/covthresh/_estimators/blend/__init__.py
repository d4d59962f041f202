"""The blend. ``recipe`` has its steps in order, and most other files have one step each."""

from .interface import blend, blend_without

__all__ = ["blend", "blend_without"]
