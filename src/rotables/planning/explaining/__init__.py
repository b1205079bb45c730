"""What a plan says beside its stock: the levels to type in, and why each line is there."""
