"""The estimate as a distribution: its integral, draws, slopes, modes and regions."""
