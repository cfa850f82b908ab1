"""The control room's page."""
