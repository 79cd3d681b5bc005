cimport cython
from libc.math cimport INFINITY

from bifurc.continuation.node_arrays cimport arrays_of
from bifurc.linalg.kernels cimport combine, dot, largest_ratio, new_vector

cpdef double chord_length(start, end) except? -1

@cython.locals(u=double[::1], alignment=double)
cpdef hermite(start, end, double fraction)
