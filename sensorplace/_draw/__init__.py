"""Maps and the parts of pages, from records alone."""
