"""Measuring networks, comparing them with actual ones, and the gates."""
