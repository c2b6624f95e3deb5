"""What studies show: the report and its plots, in the user's words and units."""
