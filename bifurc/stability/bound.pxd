cimport cython

from bifurc.linalg.elimination cimport Method
from bifurc.linalg.factors cimport Factoriser, factoriser_of
from bifurc.linalg.kernels cimport (
    Index, absolute, accumulate, combine, fill, gather, is_positive, largest_entry, maximum, moduli, multiply, new_vector,
    scatter,
)


@cython.final
cdef class _Structure:
    cdef const Index[:] own, hidden, rows
    cdef Factoriser factoriser


@cython.final
cdef class _DominanceTest:
    cdef object _pattern
    cdef _Structure _structure
    cdef const double[:] _scale
    cdef double[::1] _values, diagonal

    cdef void _load(self, const double[:] values) except *
    cdef double gershgorin_radius(self) except? -1

    @cython.locals(factors=Method, sizes=double[::1])
    cdef units(self, double radius)
