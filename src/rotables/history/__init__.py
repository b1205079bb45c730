"""From a demand history to rates, and from a plan back to what the history would have met."""
