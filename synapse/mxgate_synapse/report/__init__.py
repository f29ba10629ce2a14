"""What the module tells `mxgate doctor`."""
