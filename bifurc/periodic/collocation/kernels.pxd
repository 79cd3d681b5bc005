cimport cython

cdef Py_ssize_t PEAK_ITERATIONS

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

@cython.locals(sums=double[:, ::1], total=double)
cpdef object combined(const double[::1] weights, const double[:, :, :] blocks)

@cython.locals(total=double)
cpdef void add_combinations(double[:, :] targets, const double[:, :] weights, const double[:, :, :] blocks) except *

@cython.locals(total=double)
cpdef void defects(
    const double[:, :, :] profile,
    const double[:, ::1] differences,
    const double[:] widths,
    const double[:, :, :] rates,
    double[:, :, ::1] equations,
) except *

@cython.locals(extremes=double[:, ::1], low=double, high=double, value=double)
cpdef object column_extremes(const double[:, :] points)

@cython.locals(peaks=double[:, ::1], places=Py_ssize_t[:, ::1], lowest=Py_ssize_t, highest=Py_ssize_t)
@cython.locals(low=double, high=double, value=double)
cpdef tuple sampled_peaks(const double[:, ::1] basis, const double[:, :, :] profile)

@cython.locals(peaks=double[::1], place=double, moved=double, value=double, slope=double, bend=double)
cpdef object polished_peaks(const double[:, :] coefficients, const double[:] places)
