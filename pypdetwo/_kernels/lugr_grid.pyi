# Only other kernels use it: see lugr_grid.pxd.
