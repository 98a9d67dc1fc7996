"""From a checked region to an ensemble of networks."""
