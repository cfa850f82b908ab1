"""Finding layouts, scoring given ones, and plotting both."""
