cimport cython

cpdef void leading_sides(double[:, :, :, ::1] sides, const double[:] start_slopes, const double[:, :, :] pushes) except *

@cython.locals(total=double)
cpdef void interval_ends(double[:, :, ::1] maps, const double[:] ending, const double[:, :, :, ::1] responses) except *

cpdef void exchange_points(double[:, :, ::1] profile, double[:, :, :] side, bint back) except *

@cython.locals(total=double)
cpdef void add_responses(
    double[:, :, ::1] profile, const double[:, ::1] weights, const double[:, :, :, ::1] responses
) except *

@cython.locals(total=double, part=double)
cpdef void pull_back(double[:, :, ::1] pulled, const double[:, :, :, :] forms, const double[:, :, :, ::1] responses) except *
