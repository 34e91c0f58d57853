"""The von Mises–Fisher kernel estimate on a sphere, as a distribution."""
