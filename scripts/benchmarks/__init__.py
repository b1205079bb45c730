"""Speed and memory targets, each measured as a ratio within one run."""

import os

# Importing JAX sets this, and the commands that are timed would inherit it in place of their own.
os.environ.setdefault("TF_CPP_MIN_LOG_LEVEL", "3")
