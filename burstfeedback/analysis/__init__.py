"""Scientific questions, answered with the solvers and the closed form."""
