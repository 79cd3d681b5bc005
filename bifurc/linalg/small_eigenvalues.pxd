cimport cython
from libc.math cimport sqrt

ctypedef Py_ssize_t Index

cdef Index LARGEST_SMALL_MATRIX, MOST_QR_SWEEPS, QR_BALANCING_SWEEPS
cdef double NEGLIGIBLE_SUBDIAGONAL, LARGEST_QR_ENTRY

cdef bint _all_converge(double[:, :, ::1] matrices, double[:, ::1] parts, double[::1] normal) noexcept

@cython.locals(across=double, down=double, factor=double)
cdef bint _balance(double *a, Index size) noexcept

@cython.locals(low=Index, high=Index, sweeps=Index, corner=Index)
cdef bint _iterate(double *a, Index size, double *normal, double *parts) noexcept

@cython.locals(last=double, half=double, product=double, discriminant=double, root=double, offset=double)
cdef void _pair(double *a, Index size, double *parts) noexcept

@cython.locals(top=Index, end=Index, first=double, second=double, column=Index)
cdef void _sweep(double *a, Index size, double *normal, Index low, Index high) noexcept

cdef void _clear_below(double *a, Index size, double *normal, Index column, Index length, Index low, Index high) noexcept

@cython.locals(total=double, squares=double, norm=double, weight=double, row=Index, column=Index)
cdef void _reflect(double *a, Index size, double *normal, Index first, Index length, Index low, Index high) noexcept

@cython.locals(total=double)
cdef void _reflect_line(double *line, Index stride, double *normal, Index length, double weight) noexcept
