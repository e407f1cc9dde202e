# Only other kernels use it: see lugr_transfer.pxd.
