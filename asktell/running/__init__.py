"""The run loop and external simulators."""
