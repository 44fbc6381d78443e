"""What is measured of one holding, paper or real: its risk, stress tests and limits."""
