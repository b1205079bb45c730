"""The chance that enough systems are up."""
