"""Sampling: weigh the payments and the roots, build a sampler, and let a pilot improve it."""
