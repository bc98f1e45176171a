"""What follows a count: every match, features for models, cases, and a baseline."""
