cimport cython

cdef enum:
    BLOCK_WIDTH = 5


@cython.final
cdef class DenseBatch:
    cdef double[:, :, ::1] _columns
    cdef Py_ssize_t[:, ::1] _pivots
    cdef object _inverses

    cpdef void solve(self, double[:, :, :] sides) except *


@cython.locals(own=Py_ssize_t, best=Py_ssize_t, other=Py_ssize_t, pivot=double, reciprocal=double, value=double)
cdef void _factorise(double *matrix, Py_ssize_t *pivots, Py_ssize_t width) except *

@cython.locals(value=double)
cdef void _substitute(const double *matrix, const Py_ssize_t *pivots, double *side, Py_ssize_t width) noexcept


@cython.final
cdef class BlockBatch:
    cdef double[:, :, :, ::1] _blocks
    cdef const double[:, :, ::1] _diagonals
    cdef const Py_ssize_t[:, ::1] _steps

    @cython.locals(target=Py_ssize_t, left=Py_ssize_t, right=Py_ssize_t)
    cdef void _eliminate(self, const Py_ssize_t[:, ::1] steps, double limit) except *

    @cython.locals(target=Py_ssize_t, slot=Py_ssize_t, source=Py_ssize_t)
    cpdef void solve(self, double[:, :, :, ::1] sides, Py_ssize_t first=*) except *

    @cython.locals(target=Py_ssize_t, slot=Py_ssize_t, source=Py_ssize_t)
    cpdef void solve_transposed(self, double[:, :, :, ::1] sides) except *

    @cython.locals(a=cython.p_double)
    cdef void _apply(
        self, double[:, :, :, ::1] sides, Py_ssize_t target, Py_ssize_t slot, Py_ssize_t source, Py_ssize_t first, bint transposed
    ) noexcept

    cdef void _subtract_scaled(
        self, double[:, :, :, ::1] sides, Py_ssize_t target, Py_ssize_t place, Py_ssize_t source, Py_ssize_t first
    ) noexcept


@cython.locals(step=Py_ssize_t, row=Py_ssize_t, best=Py_ssize_t)
cdef void _invert_blocks(double[:, :, ::1] blocks) except *

@cython.locals(reciprocal=double, factor=double, x0=double, x1=double, x2=double, x3=double, x4=double)
cdef void _jordan_step(double *a, Py_ssize_t step, Py_ssize_t best) except *

cdef void _subtract_block_products(double[:, :, ::1] targets, double[:, :, ::1] lefts, double[:, :, ::1] rights) noexcept

@cython.locals(most=double, value=double)
cdef double _multiply_blocks(double[:, :, ::1] targets, double[:, :, ::1] lefts, double[:, :, ::1] rights) noexcept

@cython.locals(total=double)
cdef inline double _five_terms(
    const double *a, Py_ssize_t stride, double x0, double x1, double x2, double x3, double x4
) noexcept
