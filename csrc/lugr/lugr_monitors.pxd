# The space monitor, which chooses the cells to quarter, and the time monitor, which chooses the step.

from pypdetwo._kernels.lugr_grid cimport Grid

# Fill `monitor` for each point and return its largest value. gamma[c] is the weight of eq. 4.
cdef double space_monitor(const Grid* grid, Py_ssize_t npde, const double* u, const double* gamma,
                          double* monitor) noexcept nogil

# Set cells[p] for each cell that is to be quartered, and say whether there is one. `seeds` is scratch.
cdef bint flag_cells(const Grid* grid, const double* monitor, unsigned char* seeds,
                     unsigned char* cells) noexcept nogil

# Eq. 6 times TOLT, for the change from `before` to `u`. floor[c] is the hundredth of umax in eq. 7.
cdef double time_monitor(const Grid* grid, Py_ssize_t npde, const double* u, const double* before,
                         const double* floor, const double* weights) noexcept nogil
