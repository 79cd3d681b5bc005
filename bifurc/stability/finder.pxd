cimport cython

from bifurc.linalg.eigenvalues cimport eigenvalues, find_eigenvalues
from bifurc.linalg.kernels cimport (
    Index, absolute, accumulate, assign, combine, falling_order, fill, gather, is_equal, largest_entry,
    largest_modulus, mark_nonzero, multiply, new_order, new_vector,
)
from bifurc.stability.reduction cimport DenseBlock

cdef double LARGEST_NUMBER


@cython.final
cdef class _Structure:
    cdef object pattern, alone
    cdef tuple blocks
    cdef list small
    cdef const double[:] mass, linked
    cdef const Index[:] lone_places, diagonal_entries, diagonal_rows


@cython.final
cdef class SpectrumFinder:
    cdef _Structure _structure
    cdef dict _experience, _last, _dense_for
    cdef const double[:] _values, _scale
    cdef double[::1] _real, _imaginary, _sizes, _rates
    cdef bint _confirmed

    @cython.locals(known=_Structure)
    cdef _Structure _structure_of(self, pencil)
    cdef Index _lone_eigenvalues(self, _Structure structure) except -1

    @cython.locals(places="const Py_ssize_t[:]", count=Index, complete=bint)
    cdef Index _block_eigenvalues(self, pencil, members, DenseBlock small, Index first) except -1

    @cython.locals(ranks=Py_ssize_t[::1], parts=double[::1], errors=double[::1])
    cpdef find(self, pencil)
