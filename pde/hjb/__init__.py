"""How the household problem is solved: the HJB system, and what follows from it."""
