"""The kernel of traces and reach."""
