"""R0 and the coefficients at its threshold as formulas. Only these modules import SymPy, which is slow to load.

The algebra is guided by numbers: a generic point tells which root, pivot or side of a switch is meant. Each formula is
then checked against the numerical code at other points before it is shown.
"""
