cimport cython
from libc.math cimport copysign, sqrt

from bifurc.linalg.kernels cimport Index, is_finite, largest_entry, new_vector

cdef Index LARGEST_ITERATED, SWEEPS_PER_EIGENVALUE, EXCEPTIONAL_EVERY
cdef double LARGEST_ITERATED_ENTRY, ROUNDING_UNIT, SMALLEST_NUMBER, WORTH_BALANCING

cpdef bint find_eigenvalues(double[::1] matrix, double[:] real, double[:] imaginary) except -1

cpdef eigenvalues(matrices)

@cython.locals(found=double[::1], iteration=FrancisIteration)
cdef bint _all_converge(double[::1] entries, double[::1] parts, Index size) except -1


@cython.final
cdef class FrancisIteration:
    cdef double[::1] _work
    cdef double *_a
    cdef double *_reflector
    cdef double *_real
    cdef double *_imaginary
    cdef Index _n

    @cython.locals(unit=double)
    cpdef bint solve(self, double[::1] matrix, double[:] real, double[:] imaginary) except -1
    @cython.locals(row=double, column=double, factor=double, changed=bint)
    cdef void _balance(self) noexcept
    @cython.locals(length=Index)
    cdef void _reduce(self) noexcept
    @cython.locals(largest=double, norm=double)
    cdef void _reflect(self, Index first, Index length, Index left, Index top, Index right, Index bottom) noexcept
    @cython.locals(first=Index, last=Index, sweeps=Index)
    cdef bint _iterate(self) noexcept
    @cython.locals(is_small=bint)
    cdef Index _start_of_block(self, Index last) noexcept
    cdef void _solve_pair(self, Index k) noexcept
    @cython.locals(length=Index)
    cdef void _sweep(self, Index first, Index last, bint exceptional) noexcept


@cython.locals(total=double)
cdef inline void _reflect_lines(
    double *a, Index count, Index gap, Index stride, const double *v, Index length, double weight
) noexcept
