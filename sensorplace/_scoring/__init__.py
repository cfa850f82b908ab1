"""From a database or impact files to the arrays of a problem."""
