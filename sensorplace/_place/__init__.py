"""Finding layouts, and scoring given ones."""
