"""What is kept on disk: the folder and its lock, checkpoints, and the formats of earlier releases."""
