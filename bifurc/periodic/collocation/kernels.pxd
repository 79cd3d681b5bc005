cimport cython
from libc.math cimport exp

@cython.locals(by_interval=Py_ssize_t, by_point=Py_ssize_t)
cpdef void add_entries(
    double[::1] target,
    const Py_ssize_t[:] starts,
    tuple strides,
    const double[:, :, :] values,
    const double[:] factors,
    const double[:] widths,
) except *

cpdef void copy_rows(double[:, :] target, const double[:, :] source) noexcept

cpdef void add_rows(double[:, :] target, const double[:, :] source) noexcept

@cython.locals(total=double)
cpdef void combine_rows(double[:, :] sums, const double[::1] weights, const double[:, :, :] blocks) except *

@cython.locals(total=double)
cpdef void add_combinations(double[:, :] targets, const double[:, :] weights, const double[:, :, :] blocks) except *

cpdef void exponentiate(double[:] values) noexcept

@cython.locals(size=Py_ssize_t, count=Py_ssize_t, first=Py_ssize_t)
cpdef void collocated(double[:, ::1] points, const double[:] u, Py_ssize_t degree) except *

@cython.locals(size=Py_ssize_t, count=Py_ssize_t, degree=Py_ssize_t, first=Py_ssize_t, start=double, total=double)
cpdef void defects(
    const double[:] u, const double[:, ::1] differences, const double[:] widths, const double[:, ::1] rates, double[:] residual
) except *

@cython.locals(extremes=double[:, ::1], low=double, high=double, value=double)
cpdef object column_extremes(const double[:, :] points)
