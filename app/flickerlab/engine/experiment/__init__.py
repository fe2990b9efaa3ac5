"""What the participant is led through: phases, trials, calibration and spelling."""
