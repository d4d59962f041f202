"""The blend. docs/blend.md has its equations, ``recipe`` its steps, and other files one each."""

from .interface import blend, blend_without

__all__ = ["blend", "blend_without"]
