"""What a notebook user opens: the debugger, and the magics that lead to it."""
