"""Frozen records that several features share. SI inside, with units in the names."""
