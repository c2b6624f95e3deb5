"""From what has been seen to what a window assumes: the nominal forecast, its correction and its spread."""
