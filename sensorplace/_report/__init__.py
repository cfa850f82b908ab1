"""The HTML report, and plots of layouts and their scores."""
