"""The service that monitors a network live."""
