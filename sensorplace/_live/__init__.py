"""The service that watches a network live."""
