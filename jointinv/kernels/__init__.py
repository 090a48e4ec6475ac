"""All compiled code. Kernels see plain arrays, never raise, and return NaN where there is no answer.

They import nothing else of the package, since their cache key covers this folder alone.

A model is `[(thickness, Vp, Vs, ρ), layer]`. A direction has the same shape, and holds the rates at which the
logarithms of these change; a Jacobian is the response to one layer moving along its column of a direction.
"""
