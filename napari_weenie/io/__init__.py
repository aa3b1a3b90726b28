"""Files: scans, models and cohort tables."""
