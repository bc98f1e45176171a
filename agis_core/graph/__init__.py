"""Read files, prepare them, and keep the prepared graphs."""
