"""What each kind of equipment does in the plant, whoever controls it."""
