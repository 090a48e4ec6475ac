"""All compiled code. Kernels see plain arrays, never raise, and return NaN where there is no answer.

They import nothing else of the package, since their cache key covers this folder alone.

A model is `[(thickness, Vp, Vs, ρ), layer]`, or has five further rows: ξ, φ, η, 1/Qp and 1/Qs. Vp and Vs are then Vpv
and Vsv at 1 Hz. A direction has the first four rows, or five, and holds the rates at which the logarithms of these
change; a Jacobian is the response to one layer moving along its column of a direction.
"""
