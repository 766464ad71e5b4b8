"""One HTML file with sliders, which needs no server. Workers run this, so it imports no UI."""
