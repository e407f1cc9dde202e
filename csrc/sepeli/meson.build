kernels += files('elliptic.pyx', 'mode_lines.pyx', 'separable.pyx')
interfaces += files('elliptic.pxd', 'mode_lines.pxd', 'separable.pxd')
