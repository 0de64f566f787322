"""From a trace or a model to a capacity decision: replay, sizing and the analysis of a log."""
