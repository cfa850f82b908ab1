"""Designs on skeletons of a network."""
