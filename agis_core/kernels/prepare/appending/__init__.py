"""The inner loops of adding payments to a prepared graph."""
