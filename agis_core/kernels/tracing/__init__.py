"""The kernels of traces and reach."""
