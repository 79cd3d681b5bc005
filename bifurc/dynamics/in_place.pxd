cimport cython

from bifurc.dynamics.tracing.native cimport NativeFunction
from bifurc.linalg.kernels cimport assign, is_finite, new_vector


@cython.final
cdef class InPlaceFunction:
    cdef object _function, _varied, pattern
    cdef NativeFunction _values, _slopes

    cdef void evaluate(self, double[:] out, const double[:] x, const double[:] p) except *
    cdef double[::1] differentiate(self, const double[:] x, const double[:] p, const double[:] scale)
    cdef void evaluate_columns(self, double[:, :] out, const double[:, :] x, const double[:] p, const double[:] t) except *

    @cython.locals(values=double[:, ::1], finite=bint)
    cdef double[:, ::1] differentiate_columns(
        self, const double[:, :] x, const double[:] p, const double[:] scale, const double[:] t
    )
    cdef void _compile_slopes(self) except *
