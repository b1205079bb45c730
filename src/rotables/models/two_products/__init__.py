"""Two products whose stocks are coupled."""
