"""The ways of turning one problem into simpler ones."""
