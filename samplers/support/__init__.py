"""What both packages need at their edges: checks on input, safe writing and progress bars."""
