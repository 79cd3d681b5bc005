cimport cython
from libc.math cimport NAN

from bifurc.linalg.kernels cimport (
    Index, assign, combine, divide, falling_order, fill, gather, mark_nonzero, maximum, moduli, new_order, new_vector,
)

@cython.locals(growth="const double[:]", errors="const double[:]", rows=double[:, ::1], count=Index, width=Index)
cpdef watched_rates(spectrum, Index states, Index eigenvalues)
