"""Coroutines, child processes and the operator's commands."""
