"""OpenDSS models, as a reference or a target. A model is data: its scripts are never run."""
