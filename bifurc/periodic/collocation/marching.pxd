cimport cython

from bifurc.linalg.kernels cimport combine

cdef Py_ssize_t LARGEST_LOOPED_PRODUCT

cpdef void march(
    const double[:, :, ::1] maps,
    const Py_ssize_t[::1] follows,
    const double[:, ::1] gains,
    double[:, ::1] leading,
    double[:, ::1] ends,
) except *

@cython.locals(column=Py_ssize_t, even=double, odd=double)
cdef void _map_across(
    const double[:, :, ::1] maps,
    const double[:, ::1] gains,
    double[:, ::1] leading,
    double[:, ::1] ends,
    Py_ssize_t interval,
    bint hand_on,
) noexcept

cpdef void march_back(const double[:, :, ::1] maps, const Py_ssize_t[::1] follows, double[:, :, ::1] rows) except *

cdef void _pull_back(const double[:, :, ::1] maps, double[:, :, ::1] rows, Py_ssize_t interval) noexcept

@cython.locals(products=double[:, :, ::1], place=Py_ssize_t, changes="const double[::1]", probe=double[:])
cpdef tuple grouped_products(const double[:, :, ::1] maps, double limit)

@cython.locals(growth=double, total=double)
cdef double _compose(
    const double[:, :, ::1] maps, Py_ssize_t interval, double[:, :, ::1] products, Py_ssize_t place
) except? -1

cdef void _set_identity(double[:, ::1] matrix) except *
