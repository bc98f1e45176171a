"""Turn rows of edges into a prepared graph, in bounded memory."""
