cimport cython
from libc.math cimport hypot, sqrt

ctypedef Py_ssize_t Index

cdef double[::1] new_vector(Index size)
cdef int[::1] new_pivots(Index size)
cdef Index[::1] new_order(Index size)
cpdef void moduli(double[:] out, const double[:] real, const double[:] imaginary) except *
cpdef double largest_modulus(const double[:] real, const double[:] imaginary) except? -1
cpdef void fill(double[:] out, double value) except *
cpdef void assign(double[:] out, const double[:] x) except *
cpdef void absolute(double[:] out, const double[:] x) except *
cpdef void maximum(double[:] out, const double[:] x, const double[:] y) except *
cpdef void minimum(double[:] out, const double[:] x, const double[:] y) except *
cpdef bint is_finite(const double[:] x) except *
cpdef bint is_positive(const double[:] x) except *
@cython.locals(same=bint)
cpdef bint is_equal(const double[:] x, const double[:] y) except *
@cython.locals(count=Index)
cpdef Index mark_nonzero(double[:] out, const double[:] x) except *
cpdef void falling_order(Index[:] order, const double[:] first, const double[:] second) except *
@cython.locals(most=double)
cpdef double largest_entry(const double[:] x) except *
@cython.locals(found=bint)
cpdef bint is_any_below(const double[:] x, double share, const double[:] y, const Index[:] places) except *
cpdef void gather(double[:] out, const double[:] x, const Index[:] places) except *
cpdef void scatter(double[:] out, const Index[:] places, const double[:] x) except *

@cython.locals(i=Index, a=double, b=double, c=double, d=double)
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

@cython.locals(i=Index, total=double)
cpdef void accumulate(double[:] out, const Index[:] places, const double[:] x, bint of_sizes) except *

@cython.locals(i=Index, j=Index)
cpdef void accumulate_rows(double[:, ::1] out, const Index[:] places, const double[:, :] rows) except *

@cython.locals(i=Index, j=Index, rows=Index, columns=Index, first=Index, second=Index, third=Index, fourth=Index)
@cython.locals(a=double, b=double, c=double, d=double)
cpdef void add_product(double[::1] out, double sign, const double[::1] matrix, const double[::1] x, bint transposed) except *

cdef Index LONGEST_LOOPED_SORT, POOL_SIZE, LARGEST_POOLED
cdef double SAFE_MODULUS
cdef double[::1] _numbers
cdef int[::1] _integers
cdef Index[::1] _indices

cdef int _require_same(Index length, Index other) except -1
