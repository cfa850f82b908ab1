"""What the columns of a table mean, and which of them may be left out."""
