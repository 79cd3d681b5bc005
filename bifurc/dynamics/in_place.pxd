cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction
from bifurc.linalg.kernels cimport assign, is_finite, new_vector


@cython.final
cdef class InPlaceFunction:
    cdef object _function, _varied, pattern
    cdef NativeFunction _values, _slopes

    cdef void evaluate(self, double[:] out, const double[:] x, const double[:] p) except *
    cdef double[::1] differentiate(self, const double[:] x, const double[:] p, const double[:] scale)
