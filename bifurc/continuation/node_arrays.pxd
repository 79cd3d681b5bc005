cimport cython

from bifurc.linalg.kernels cimport combine, divide, dot


@cython.final
cdef class NodeArrays:
    cdef const double[:] u, tangent, scale, error
    cdef double[::1] normal
    cdef readonly object normal_array


cpdef NodeArrays arrays_of(node)
