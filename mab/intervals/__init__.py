"""From a metamodel and resamples to intervals, their error and their causes."""
