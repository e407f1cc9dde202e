kernels += files('net_metrics.pyx', 'net_operators.pyx')
