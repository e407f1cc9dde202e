"""The set-up of HYPACK's kernels, which `rkfpde` and the method "rk3" of `solve` share."""
