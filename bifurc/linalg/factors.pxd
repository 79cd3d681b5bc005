cimport cython

from bifurc.linalg.elimination cimport Elimination, Equilibrated, Layout, Method
from bifurc.linalg.kernels cimport Index, accumulate, assign, fill, gather, gather_product, mark_nonzero, new_vector


@cython.final
cdef class Factors:
    cdef readonly Method method
    cdef readonly bint is_complex


@cython.final
cdef class Factoriser:
    cdef object _pattern
    cdef Layout _band, _dense
    cdef bint _may_be_dense
    cdef Index _size, _hidden, _depth
    cdef const Index[:] _defining, _defined, _operands

    @cython.locals(method=Method, scaled=Equilibrated)
    cdef Method factor(self, const double[:] values, const double[:] scale)
    cdef double[::1] _extended(self, const double[:] values, const double[:] scale)


cdef Factoriser factoriser_of(pattern)
