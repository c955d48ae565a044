"""Where the hedges' knots and rungs stand: at the places where the value bends or jumps.

They only guide the fit and the hedge, so a poor place costs variance and nothing else.
"""
