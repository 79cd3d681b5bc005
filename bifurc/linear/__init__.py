"""Sparse matrices with borders, and their factorisation."""

from bifurc.linear.factors import Factors, SingularError, factor
from bifurc.linear.matrix import Matrix

__all__ = ["Factors", "Matrix", "SingularError", "factor"]
