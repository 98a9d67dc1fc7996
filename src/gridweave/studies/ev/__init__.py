"""What charging cars at home does to a network."""
