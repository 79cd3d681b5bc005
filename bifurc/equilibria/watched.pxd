cimport cython
from libc.math cimport NAN

from bifurc.linalg.kernels cimport (
    Index, absolute, assign, combine, divide, falling_order, fill, gather, mark_nonzero, maximum, moduli, new_order,
    new_vector,
)

cdef double WELL_DAMPED

@cython.locals(growth="const double[:]", errors="const double[:]", rows=double[:, ::1], count=Index, width=Index)
@cython.locals(parts=double[::1], shown=Index, second=Index)
cpdef watched_rates(spectrum, Index states, Index eigenvalues)

cdef void _tag(double[::1] parts, Index place, double growth, double frequency, double ratio) noexcept
