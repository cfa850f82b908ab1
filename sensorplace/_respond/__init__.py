"""Choosing hydrants to open and pipes to close."""
