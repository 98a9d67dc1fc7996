"""Who loses supply when lines and transformers fail, how often, and for how long."""
