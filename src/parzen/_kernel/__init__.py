"""What gets summed: profiles, kernels, the bandwidth matrix and boundary kernels."""
