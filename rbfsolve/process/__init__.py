"""The law of log-assets, as plain numbers: what both numerical methods start from.

A process may stand for a batch of scenarios. Its arrays, and all that follows from them, then have
a leading axis, which shapes in comments leave out.
"""
