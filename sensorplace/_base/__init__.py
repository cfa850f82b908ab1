"""What every layer needs: errors, notices, limits, units, progress and safe writing."""
