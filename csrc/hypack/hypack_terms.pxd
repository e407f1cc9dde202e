# All that HYPACK's system asks of a problem. Fields are laid out as in hypack_differences.pxd.

from pypdetwo._kernels.hypack_differences cimport BOTTOM, LEFT, RIGHT, Differences


cdef class Terms:
    cdef readonly Differences mesh
    cdef readonly bint compiled  # no Python runs in the three methods below

    # Each returns OK, or NONFINITE, which `failure()` then describes.

    # g, and for a mixed condition a, of variable m at every node of a side.
    cdef int boundary(self, double t, int side, Py_ssize_t m, double* g, double* a) except -1 nogil
    # The right side r of the elliptic equation, one value for each node. In w the elliptic variable is 0.
    cdef int source(self, double t, const double* w, double* r) except -1 nogil
    # The time derivative of each marching variable at every node; those of nodes that are set are not used.
    cdef int rates(self, double t, const double* w, double* wt) except -1 nogil


cdef struct Edge:
    # Where a side lies: variable 0 of its first node, the steps along it and into the mesh, and its nodes.
    Py_ssize_t start, along, inward, count


cdef inline Edge edge_of(Differences mesh, int side) noexcept nogil:
    if side == LEFT:
        return Edge(0, mesh.row, mesh.nv, mesh.y.n)
    if side == RIGHT:
        return Edge(mesh.row - mesh.nv, mesh.row, -mesh.nv, mesh.y.n)
    if side == BOTTOM:
        return Edge(0, mesh.nv, mesh.row, mesh.x.n)
    return Edge(mesh.size - mesh.row, mesh.nv, -mesh.row, mesh.x.n)
