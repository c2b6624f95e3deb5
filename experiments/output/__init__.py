"""What studies write and show: the result folder, the report and its plots."""
