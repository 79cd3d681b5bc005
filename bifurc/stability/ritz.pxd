cimport cython
from libc.math cimport INFINITY, log, sqrt

from bifurc.linalg.kernels cimport Index, new_vector

cdef double SAFE_PRODUCT

@cython.locals(out=double[::1], z="const double[::1]", centres="const double[::1]")
cpdef log_distances(places, roots, const double[:] least, double offset)

@cython.locals(out=double[:, ::1], z="const double[::1]", tiny=double, nearest=double)
cpdef separations(roots)

@cython.locals(out=double[::1], z="const double[::1]", h="const double[:, ::1]", size=Index, row=Index)
@cython.locals(across=double, up=double)
cpdef last_components(hessenberg, roots)
