"""The inner loops of features. The matching itself is in `kernels/payments/`."""
