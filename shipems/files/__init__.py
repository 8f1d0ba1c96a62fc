"""Bytes to checked tables in MW, MJ and seconds, and writing that loses nothing."""
