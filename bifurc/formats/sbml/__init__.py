"""SBML and Antimony models. `document` reads one into a plain `Network`, and `reader` makes its equations."""
