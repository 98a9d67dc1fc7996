"""Reading and checking roads, homes and substations."""
