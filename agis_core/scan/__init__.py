"""Many rules at once, whose matches are scored and merged into ranked cases."""
