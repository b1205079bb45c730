"""Sample paths of the physical systems, first come, first served.

Under that rule the k-th unit demanded gets the k-th unit to become available, so a whole path
follows from sorting event times. Nothing here uses a formula of the models.
"""
