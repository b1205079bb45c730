"""A catalogue whose demand follows a programme, and its results at given times."""
