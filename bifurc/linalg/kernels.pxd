cimport cython

ctypedef Py_ssize_t Index

@cython.locals(i=Index, total=double)
cpdef double dot(const double[:] x, const double[:] y) except? -1

@cython.locals(i=Index, ratio=double, most=double)
cpdef double largest_ratio(const double[:] x, const double[:] scale) except? -1

@cython.locals(i=Index)
cpdef void combine(double[:] out, double a, const double[:] x, double b, const double[:] y) except *

@cython.locals(i=Index)
cpdef void multiply(double[:] out, const double[:] x, const double[:] y) except *

@cython.locals(i=Index)
cpdef void divide(double[:] out, const double[:] x, const double[:] y) except *

@cython.locals(i=Index)
cpdef void gather_product(double[:] out, const double[:] x, const double[:] y, const Index[:] places) except *

@cython.locals(i=Index)
cpdef void scatter_product(double[:] out, const Index[:] places, const double[:] x, const double[:] y) except *

@cython.locals(i=Index)
cpdef void accumulate(double[:] out, const Index[:] places, const double[:] x, bint absolute) except *

@cython.locals(i=Index, j=Index)
cpdef void accumulate_rows(double[:, ::1] out, const Index[:] places, const double[:, :] rows) except *

@cython.locals(i=Index, j=Index, rows=Index, total=double, weight=double)
cpdef void add_product(double[::1] out, double sign, const double[::1] matrix, const double[::1] x, bint transposed) except *

@cython.locals(i=Index, j=Index, k=Index, size=Index, best=Index, pivot=double, entry=double)
cpdef bint factor_dense(double[::1] matrix, int[::1] pivots) except -1

@cython.locals(i=Index, j=Index, size=Index, entry=double)
cpdef void solve_dense(double[::1] matrix, int[::1] pivots, double[::1] x, bint transposed) except *

@cython.locals(i=Index, j=Index, k=Index, size=Index, best=Index, top=Index, height=Index, depth=Index, first=Index)
@cython.locals(beside=Index, entry=double)
cpdef bint factor_band(double[::1] band, Index below, Index above, int[::1] pivots) except -1

@cython.locals(i=Index, j=Index, size=Index, top=Index, height=Index, first=Index, entry=double)
cpdef void solve_band(double[::1] band, Index below, Index above, int[::1] pivots, double[::1] x, bint transposed) except *

@cython.locals(i=Index, negatives=Index)
cpdef int sign_of_factors(const double[:] diagonal, int[::1] pivots) except? 0

cdef Index LARGEST_LOOPED

cdef int _require_same(Index length, Index other) except -1
