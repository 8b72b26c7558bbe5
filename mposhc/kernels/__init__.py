"""Inner loops, compiled by Numba. Each has a twin in NumPy elsewhere, against which it is tested.

A module here is imported only when a problem is large enough to repay that, so small problems never
load Numba. What is large is judged by the problem alone, and so a seed always gives one result.
"""
