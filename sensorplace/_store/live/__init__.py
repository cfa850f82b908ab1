"""The live service's record. It belongs to no build, so a rebuild keeps it."""
