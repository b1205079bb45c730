"""One stock for all times, which holds its goal at the worst of them or on average."""
