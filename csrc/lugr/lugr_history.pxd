# What a run keeps from step to step: every level of the last two accepted steps, and of the step being tried.

from pypdetwo._kernels.lugr_arena cimport Arena
from pypdetwo._kernels.lugr_transfer cimport Snapshot

cdef enum:
    MAX_LEVELS = 29  # the lattice indices of one more might not fit a key


cdef struct Tier:
    int nlev
    Snapshot levels[MAX_LEVELS]


cdef class History:
    cdef Py_ssize_t npde
    cdef Arena arena
    cdef Tier tiers[3]
    cdef Tier* trial
    cdef Tier* current   # at t_n
    cdef Tier* previous  # at t_(n-1); its `raw` is not kept

    cdef int reserve(self, Snapshot* snapshot, Py_ssize_t npts) except -1 nogil

    # The trial becomes the current step.
    cdef void advance(self) noexcept nogil


cdef inline Snapshot* level_of(Tier* tier, int level) noexcept nogil:
    return &tier.levels[level] if level < tier.nlev else NULL


cdef inline Py_ssize_t total_points(const Tier* tier) noexcept nogil:
    cdef Py_ssize_t level, total = 0
    for level in range(tier.nlev):
        total += tier.levels[level].npts
    return total


# A new array of shape (npde, npts).
cdef object copy_field(const double* values, Py_ssize_t npde, Py_ssize_t npts)
