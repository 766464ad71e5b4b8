"""The settings that every view shares."""
