"""One file or folder per model: its parameters, checks, result type and public function.

Nothing here imports JAX or SciPy until a model runs.
"""
