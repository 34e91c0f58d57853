"""What a plot shows of an estimate: the view, the nodes and the values. It draws nothing."""
