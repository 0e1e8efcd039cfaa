"""The compiled loops. Each works on a list of unfinished phases, with one call of the evaluator a round."""
