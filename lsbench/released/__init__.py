"""What is kept only because a release had it. Nothing else in lsbench imports its code; `lsbench.moved` serves it."""
