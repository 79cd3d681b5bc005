cimport cython

from bifurc.linalg.kernels cimport Index, add_product, assign, combine, dot, fill, new_vector


@cython.final
cdef class Mixing:
    cdef double[::1] _changes, _gains, _weights
    cdef Index _size, _known

    @cython.locals(known=Index, weights=double[::1])
    cpdef void accelerate(self, const double[::1] step, double[::1] move) except *

    @cython.locals(known=Index, weights=double[::1], change=double[::1], gain=double[::1], length=double)
    cdef void _learn(self, const double[::1] step) except *
