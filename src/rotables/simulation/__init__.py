"""Sample paths of the physical systems, first come, first served.

Under that rule the k-th unit demanded gets the k-th unit to become available, so a whole path
follows from sorting event times. Nothing here uses a formula of the models.

``location``, ``network`` and ``family`` each make one run of a ``system.System``, from the pieces
in ``stock_point`` and ``supply``. ``replication`` repeats runs and pools their tallies.
"""
