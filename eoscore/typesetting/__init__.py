"""From a model's traced formula to MathML and LaTeX."""
