cimport cython
from libc.math cimport NAN

from bifurc.linalg.kernels cimport (
    Index, assign, combine, divide, falling_order, fill, gather, mark_nonzero, maximum, moduli, new_order, new_vector,
)

cdef Index WATCHED_EIGENVALUES

@cython.locals(growth="const double[:]", errors="const double[:]", rows=double[:, ::1], count=Index)
cpdef watched_rates(spectrum, Index states, Index eigenvalues)
