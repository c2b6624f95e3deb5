"""The same closed loops written in other tools, and the means to time them against ours."""
