"""Support networks of any depth, with sub-assemblies."""
