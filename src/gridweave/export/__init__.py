"""One member of an ensemble in the formats of other tools."""
