"""Methods that work on a program's local quadratic model."""
