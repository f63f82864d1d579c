"""Starting, watching and killing worker processes, on this machine or on Dask."""
