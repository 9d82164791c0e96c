"""Drug-resistant TB (appendix sections 8 and 9). RR-TB is TB resistant to rifampicin.

Only `sampler` imports PyMC, and only a fit imports `sampler`.
"""
