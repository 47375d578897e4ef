"""From functions and text to a graph of shared subexpressions, and from the graph to a flat tape."""
