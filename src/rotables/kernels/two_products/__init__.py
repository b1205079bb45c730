"""Two stocks that are coupled by their demand."""
