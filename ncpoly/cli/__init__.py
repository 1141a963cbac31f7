"""The command line. Private: its interface is its arguments."""
