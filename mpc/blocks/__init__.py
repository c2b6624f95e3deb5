"""The blocks that models are made of. Each adds a program's terms to one of the plant's devices."""
