cimport cython
from libc.math cimport sqrt

from bifurc.linalg.kernels cimport Index, assign, combine, dot, largest_entry

@cython.locals(count=Index, size=Index, product=double, error=double, kept=double)
@cython.locals(turned=double[:, :, ::1], normals=double[:, ::1], matrix=double[:, ::1])
cpdef tuple without_trivial(const double[:, :, :] maps, const double[:, :] velocities)

@cython.locals(length=double)
cdef void _find_normal(double[:] normal, const double[:] velocity) except *

cdef void _reflect(double[:] line, const double[:] normal) except *
