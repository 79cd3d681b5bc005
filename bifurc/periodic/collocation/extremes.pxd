cimport cython
from libc.math cimport INFINITY

from bifurc.linalg.kernels cimport Index, dot, new_vector

cdef Index PEAK_CANDIDATES, PEAK_ITERATIONS

@cython.locals(size=Index, state=Index, interval=Index, sign=double, best=double, powers=double[::1])
@cython.locals(extremes=double[:, ::1], peaks=double[:, ::1], places=Index[:, ::1])
cpdef object polynomial_extremes(
    const double[:, :, :] profile, const double[:] samples, const double[:, ::1] basis, const double[:, :] coefficients
)

@cython.locals(peaks=double[:, ::1], places=Index[:, ::1], lowest=Index, highest=Index)
@cython.locals(low=double, high=double, value=double)
cdef tuple _sampled_peaks(const double[:, ::1] basis, const double[:, :, :] profile)

@cython.locals(best=Index)
cdef Index _place_of_greatest(const double[:] values) noexcept

@cython.locals(moved=double, value=double, slope=double, bend=double)
cdef double _polished_peak(const double[:] powers, double place) noexcept
