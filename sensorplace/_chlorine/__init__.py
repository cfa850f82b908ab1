"""Chlorine as a surrogate: the reaction model, the detector and their study."""
