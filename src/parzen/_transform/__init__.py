"""Settles the scale that an estimate is made on, and fits a transform where one is asked for."""
