"""A module for each family of plots, and the look that they share. They read only what a saved result holds."""
