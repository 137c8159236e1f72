"""The sequential problem: the exact programmes, the lookahead, and the penalised bound."""
