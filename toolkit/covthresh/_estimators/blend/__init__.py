"""The blend. ``recipe`` lists its steps, and the other files have one each."""

from .interface import blend, blend_without

__all__ = ["blend", "blend_without"]
