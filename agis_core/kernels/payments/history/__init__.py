"""History columns: what came before each payment."""
