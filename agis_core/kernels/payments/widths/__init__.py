"""Find the centres of fans and scatters of any width."""
