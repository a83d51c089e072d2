"""What every layer uses: checks of arguments, type names, and the like."""
