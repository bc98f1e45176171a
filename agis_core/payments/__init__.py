"""The engine for payments: plan a sampler, a search or an open width, and run its batches."""
