"""The presenter: the process that draws the stimuli."""
