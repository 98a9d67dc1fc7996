"""The electrical model: catalogue, power flow and the choice of equipment."""
