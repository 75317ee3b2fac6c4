"""A model of the time on an H100, from XLA's CUDA compiler, which needs no card.

The model is not calibrated on a card, so its figures are not timings.
"""
