"""Run, record, replay and watch. Each builds its parts, and runs the loop."""
