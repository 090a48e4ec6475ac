"""Compiled kernels. They see plain arrays, never raise, and return NaN where there is no answer."""
