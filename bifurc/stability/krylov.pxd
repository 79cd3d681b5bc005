cimport cython

from bifurc.linalg.elimination cimport Method
from bifurc.linalg.kernels cimport Index, add_product, assign, combine, dot, multiply

cdef double CANCELLATION, BREAKDOWN


@cython.final
cdef class KrylovBasis:
    cdef Method _method
    cdef Index _parts, _length
    cdef double[::1] _before, _after, _vector, _weights, _basis
    cdef double[:, ::1] _columns
    cdef readonly Index steps
    cdef readonly bint exhausted

    @cython.locals(first=Index, column=double[::1], diagonal=double[::1], before=double, norm=double)
    cpdef void extend(self, Index steps) except *

    @cython.locals(count=Index, known=double[::1], weights=double[::1])
    cdef double _project_out(self, double[::1] column) except? -1

    @cython.locals(first=Index, unit=double[::1], turned=double[::1])
    cdef void _append(self, double norm) except *
