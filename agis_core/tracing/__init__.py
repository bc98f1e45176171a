"""Where money went, and which accounts paths lead to."""
