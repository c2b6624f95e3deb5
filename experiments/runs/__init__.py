"""One run of each policy through the plant, with its predictions and users' controllers."""
