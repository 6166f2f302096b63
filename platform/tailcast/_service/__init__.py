"""The live driver of the engine: feeds, the store, workers and sinks, each in its own thread."""
