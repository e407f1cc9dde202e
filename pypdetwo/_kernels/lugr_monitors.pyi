# Only other kernels use it: see lugr_monitors.pxd.
