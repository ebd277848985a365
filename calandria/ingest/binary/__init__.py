"""Binary historian files, read and written by a description of their layout."""
