"""Files that Stiffscope writes and reads back: archives and kept solves."""
