"""What a payment's score and its features are made of."""
