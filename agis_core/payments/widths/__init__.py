"""Open widths, such as fan-in-5+: plan their arms, and sweep a window over them."""
