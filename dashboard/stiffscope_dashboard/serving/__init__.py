"""What a server needs before its first visitor, under either command."""
