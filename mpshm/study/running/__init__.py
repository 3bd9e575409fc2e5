"""Runs the members of a case: here, in worker processes, or on a cluster.

Only the process that holds the lock writes into the run's folder. A member asks it to, through a
`TaskStore`, wherever the member itself runs.
"""
