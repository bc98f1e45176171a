"""Match payments as they arrive."""
