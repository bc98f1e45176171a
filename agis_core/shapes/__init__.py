"""The engine for shapes, which is the paper's: plan a sampler or a search, and run its batches."""
