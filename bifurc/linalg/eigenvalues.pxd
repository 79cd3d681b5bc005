cimport cython
from libc.math cimport copysign, sqrt

from bifurc.linalg.kernels cimport Index, is_finite, largest_entry, new_vector

cdef Index LARGEST_ITERATED, SWEEPS_PER_EIGENVALUE, EXCEPTIONAL_EVERY
cdef double ROUNDING_UNIT, WORTH_BALANCING

cpdef bint find_eigenvalues(double[::1] matrix, double[:] real, double[:] imaginary) except -1


@cython.final
cdef class FrancisIteration:
    cdef double[::1] _a, _reflector
    cdef double[:] _real, _imaginary
    cdef Index _n

    cpdef bint solve(self, double[::1] matrix, double[:] real, double[:] imaginary) except -1
    @cython.locals(row=double, column=double)
    cdef void _balance(self) except *
    cdef void _reduce(self) except *
    @cython.locals(largest=double, norm=double)
    cdef void _reflect(self, Index first, Index length, Index left, Index top, Index right, Index bottom) except *
    cdef bint _iterate(self) except -1
    cdef Index _start_of_block(self, Index last) except -1
    cdef void _solve_pair(self, Index k) except *
    cdef void _sweep(self, Index first, Index last, bint exceptional) except *
