"""The case, and each kind of device with its columns, its limits and its law of motion."""
