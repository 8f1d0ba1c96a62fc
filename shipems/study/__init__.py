"""What the notebooks of the study need around them: finding, running and measuring."""
