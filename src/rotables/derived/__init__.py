"""What follows from a model's declaration: its stock tables, slopes and simulation."""
