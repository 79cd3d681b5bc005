"""The built-in models. Each is a function whose arguments are the model's parameters and structure options."""

from bifurc.models.sirsv import sirsv

__all__ = ["sirsv"]
