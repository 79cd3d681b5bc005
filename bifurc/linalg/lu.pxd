cimport cython

from bifurc.linalg.kernels cimport Index

cdef Index LARGEST_LOOPED

@cython.locals(i=Index, j=Index, k=Index, size=Index, best=Index, pivot=double, entry=double)
cpdef bint factor_dense(double[::1] matrix, int[::1] pivots) except -1

@cython.locals(i=Index, j=Index, size=Index, entry=double)
cpdef void solve_dense(double[::1] matrix, int[::1] pivots, double[::1] x, bint transposed) except *

@cython.locals(i=Index, j=Index, k=Index, size=Index, best=Index, top=Index, height=Index, depth=Index, first=Index)
@cython.locals(beside=Index, entry=double)
cpdef bint factor_band(double[::1] band, Index below, Index above, int[::1] pivots) except -1

@cython.locals(i=Index, j=Index, size=Index, top=Index, height=Index, first=Index, entry=double, total=double)
cpdef void solve_band(double[::1] band, Index below, Index above, int[::1] pivots, double[::1] x, bint transposed) except *

@cython.locals(i=Index, negatives=Index)
cpdef int sign_of_factors(const double[:] diagonal, int[::1] pivots) except? 0
