cimport cython
from libc.math cimport exp, log, sqrt

from bifurc.linalg.eigenvalues cimport eigenvalues
from bifurc.linalg.kernels cimport Index, new_vector
from bifurc.stability.krylov cimport KrylovBasis
from bifurc.stability.ritz cimport last_components, log_distances, separations

cdef double MISS_PROBABILITY, SETTLED_RATIO, TRUSTED_ERROR, LARGEST_LOG_RADIUS


@cython.final
cdef class Arnoldi:
    cdef readonly object shift
    cdef readonly bint exhausted
    cdef readonly list settled, trusted, unsettled
    cdef KrylovBasis _krylov
    cdef object _roots
    cdef double _threshold, _bound
    cdef double[::1] _cleared

    @cython.locals(count=Index, place=Index, norms="const double[:]", gaps=double[:, ::1], components=double[::1])
    @cython.locals(radius=double, modulus=double, ratio=double, residual=double)
    cpdef void extend(self, Index steps) except *
