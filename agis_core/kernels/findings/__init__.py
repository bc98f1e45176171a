"""Kernels for features and baselines. The matching itself is in `kernels/payments/`."""
